"""Users' tables, times and numbers in, and atomic outputs out. Start at `table` and `series`."""
