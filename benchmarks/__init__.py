"""Speed, memory and accuracy. docs/contributing.md says how to run the suites."""
