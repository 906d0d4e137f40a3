"""From bytes, files and frames to timestamped edges. It knows nothing of monitors."""

from coterie.reading.budget import MemoryBudget
from coterie.reading.context import ReadContext, ReadOptions
from coterie.reading.decoding import decoded
from coterie.reading.diagnostics import Diagnostics
from coterie.reading.edges import EDGE_BYTES, TimedEdges
from coterie.reading.files import EdgeFile, WhatWasRead, nothing_read, tally
from coterie.reading.formats.json_text import check_json_size, check_nesting
from coterie.reading.formats.matrices import load_stack
from coterie.reading.formats.table import is_text
from coterie.reading.ids import ID_BYTES
from coterie.reading.interning import Texts
from coterie.reading.originals import Block, Originals
from coterie.reading.packing import BLOCK, compression_of, peek, unpacked
from coterie.reading.parcel import parcels
from coterie.reading.sources import follow_edges
from coterie.reading.times import TimeStyle

__all__ = [
    "BLOCK",
    "EDGE_BYTES",
    "ID_BYTES",
    "Block",
    "Diagnostics",
    "EdgeFile",
    "MemoryBudget",
    "Originals",
    "ReadContext",
    "ReadOptions",
    "Texts",
    "TimeStyle",
    "TimedEdges",
    "WhatWasRead",
    "check_json_size",
    "check_nesting",
    "compression_of",
    "decoded",
    "follow_edges",
    "is_text",
    "load_stack",
    "nothing_read",
    "parcels",
    "peek",
    "tally",
    "unpacked",
]
