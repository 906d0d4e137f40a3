"""Earlier names that `coterie.report.preflight` still imports."""

from coterie.reading.compression import compression_of
from coterie.reading.raw_input import blocks_of, head_of
from coterie.reading.unpacking import Unpacker, is_archive

__all__ = ["Unpacker", "blocks_of", "compression_of", "head_of", "is_archive"]
