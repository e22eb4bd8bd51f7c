"""The report of one session or file."""
