"""A run's journal: its events, and the file that keeps them. docs/journal.md has the format."""
