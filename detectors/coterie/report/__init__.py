"""A run's results, for a notebook or as a page. The dashboard shares the views in `static`."""

from pathlib import Path

STATIC = Path(__file__).with_name("static")
