"""The default detector: its baseline, score and search."""
