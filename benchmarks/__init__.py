"""Speed, memory and accuracy. docs/performance.md says how to run each part."""
