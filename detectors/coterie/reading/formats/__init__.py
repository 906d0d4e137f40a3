"""A file for each format, and a row in `table.py` for each."""
