"""One module for each measurement beyond the main suites."""
