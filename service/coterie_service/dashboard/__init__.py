"""The pages. The dashboard and the report are built from the same modules in `static`."""

from pathlib import Path

STATIC = Path(__file__).with_name("static")
