"""Edges in order of arrival, from a body, a frame or records, or from text as it comes."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import Any

import numpy as np

from coterie.errors import InputError, shown
from coterie.reading.edges import RECORD, TimedEdges
from coterie.reading.formats.frames import is_frame
from coterie.reading.formats.table import text_table
from coterie.reading.options import Reading
from coterie.reading.packing import Part, Unpacker
from coterie.reading.reader import Reader
from coterie.reading.sides import share_numbers
from coterie.reading.times import TimeStyle
from coterie.settings import Settings


def read_edges(source: Any, settings: Settings, style: TimeStyle, reading: Reading) -> TimedEdges:
    """From bytes, a frame, or mappings or `(source, target, time)` tuples."""
    if not (isinstance(source, bytes) or is_frame(source)):
        if isinstance(source, str | dict) or not isinstance(source, Iterable):
            raise InputError(f"expected a frame or a list of edges, not {shown(source)}")
        source = source.tolist() if isinstance(source, np.ndarray) else list(source)
    reader = Reader(settings, style, reading)
    with closing(Unpacker(reading)) as unpacker:
        parts = unpacker.parts(source) if isinstance(source, bytes) else [Part("", source)]
        records = list(reader.records(parts)) or [np.empty(0, RECORD)]
    reader.finish()
    if not settings.bipartite and share_numbers(reader):
        reading.note(
            "warning: sources and targets seem to be different things with the same numbers; "
            "bipartite keeps them apart"
        )
    return reader.edges(records[0] if len(records) == 1 else np.concatenate(records))


def follow_edges(
    blocks: Iterable[bytes], settings: Settings, reading: Reading
) -> Iterator[TimedEdges]:
    reader, table = Reader(settings, TimeStyle(), reading), text_table(blocks, reading)
    for records in reader.records_of(table) if table else ():
        reader.finish()
        yield reader.edges(records)
        reader.forget()
