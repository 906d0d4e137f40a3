"""From bytes, files and frames to timestamped edges. It knows nothing of monitors."""

from coterie.reading.decoding import BLOCK, decoded, is_plain, peek, unpacked
from coterie.reading.edges import TimedEdges
from coterie.reading.files import EdgeFile
from coterie.reading.formats.json_text import check_nesting
from coterie.reading.formats.table import is_text, load_stack
from coterie.reading.options import Reading
from coterie.reading.sources import follow_edges, read_edges
from coterie.reading.times import TimeStyle

__all__ = [
    "BLOCK",
    "EdgeFile",
    "Reading",
    "TimeStyle",
    "TimedEdges",
    "check_nesting",
    "decoded",
    "follow_edges",
    "is_plain",
    "is_text",
    "load_stack",
    "peek",
    "read_edges",
    "unpacked",
]
