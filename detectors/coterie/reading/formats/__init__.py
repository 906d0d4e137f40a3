"""The input formats. To add one, read `base.py` and then `registry.py`."""
