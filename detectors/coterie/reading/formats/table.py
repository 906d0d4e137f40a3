"""Earlier names that `coterie.report.preflight` still imports."""

from coterie.reading.formats.registry import open_table as table_of
from coterie.reading.formats.text import text_table

__all__ = ["table_of", "text_table"]
