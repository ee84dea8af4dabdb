"""The commands, one a file, and their reports."""
