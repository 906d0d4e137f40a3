"""The dashboard's own pages. Its views of a session and an alarm are those of `coterie.report`."""

from pathlib import Path

STATIC = Path(__file__).with_name("static")
