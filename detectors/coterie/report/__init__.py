"""A run's results, for a notebook or as a page. The dashboard shares the views in `static`."""

from coterie.report.notes import note_outcome
from coterie.report.page import STATIC
from coterie.report.recording import Recording

__all__ = ["STATIC", "Recording", "note_outcome"]
