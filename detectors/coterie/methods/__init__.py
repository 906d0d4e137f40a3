"""The detectors: a folder for each family, and a row in `table.py` for each."""
