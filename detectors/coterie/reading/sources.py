"""Edges in order of arrival, from a body, a frame or records, or from text as it comes."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from coterie.errors import InputError, shown
from coterie.reading.context import ReadContext
from coterie.reading.edges import RECORD, TimedEdges
from coterie.reading.formats.frames import is_frame
from coterie.reading.formats.table import text_table
from coterie.reading.packing import Part, Unpacker
from coterie.reading.parcel import label_of, opened_parcel
from coterie.reading.reader import Reader
from coterie.reading.sides import share_numbers
from coterie.reading.times import TimeStyle
from coterie.settings import Settings


def read_edges(
    source: Any, settings: Settings, style: TimeStyle, reading: ReadContext
) -> TimedEdges:
    """From bytes, a frame, or mappings or `(source, target, time)` tuples."""
    if not (isinstance(source, bytes) or is_frame(source)):
        if isinstance(source, str | dict) or not isinstance(source, Iterable):
            raise InputError(f"expected a frame or a list of edges, not {shown(source)}")
        source = source.tolist() if isinstance(source, np.ndarray) else list(source)
    if isinstance(source, bytes) and (label := label_of(source)):
        return opened_parcel(
            source, label, settings, reading, lambda frame, s, r: read_edges(frame, s, style, r)
        )
    reader = Reader(settings, style, reading)
    with closing(Unpacker(reading)) as unpacker:
        parts = unpacker.parts(source) if isinstance(source, bytes) else [Part("", source)]
        records = list(reader.records(parts)) or [np.empty(0, RECORD)]
    reader.attributes.finish()
    reader.finish()
    if not settings.bipartite and share_numbers(reader):
        reading.diagnostics.note(
            "warning: sources and targets seem to be different things with the same numbers; "
            "bipartite keeps them apart"
        )
    edges = reader.edges(records[0] if len(records) == 1 else np.concatenate(records))
    return replace(edges, left_out=reader.attributes.left_out)


def follow_edges(
    blocks: Iterable[bytes], settings: Settings, reading: ReadContext
) -> Iterator[TimedEdges]:
    """Only the last may be empty. It counts the rows that were left out after the last edge."""
    reader, counted = Reader(settings, TimeStyle(), reading), 0
    attributes = reader.attributes
    attributes.endless = True
    table = text_table(blocks, reading)
    for records in reader.records_of(table) if table else ():
        reader.finish()
        if len(edges := reader.edges(records)):
            yield replace(edges, left_out=attributes.left_out - counted)
            counted = attributes.left_out
        reader.forget()
    reader.finish()
    attributes.finish()
    if attributes.left_out > counted:
        yield replace(reader.edges(np.empty(0, RECORD)), left_out=attributes.left_out - counted)
