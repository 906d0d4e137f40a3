"""The dashboard. It shares its views of a session and an alarm with `coterie.report`."""

from pathlib import Path

STATIC = Path(__file__).with_name("static")
