"""The one path from any input to checked edges."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from coterie.errors import InputError, shown
from coterie.reading.checking import checked
from coterie.reading.edges import TimedEdges, joined
from coterie.reading.formats.frames import is_frame
from coterie.reading.formats.table import cells_of, text_cells
from coterie.reading.options import Cells, Reading
from coterie.reading.times import AmbiguityError, TimeParser, TimeStyle
from coterie.settings import Settings


def edge_batches(source: Any, parser: TimeParser, reading: Reading) -> Iterator[TimedEdges]:
    """In the order of the input, which must be one that can be read twice."""

    def again(_: Cells) -> Iterator[Cells]:
        # A bad row must not end the search for a telling date.
        return cells_of(source, replace(reading, skip_bad_rows=True, faults=[]))

    return _checked(cells_of(source, reading), again, parser, reading)


def read_edges(source: Any, settings: Settings, style: TimeStyle, reading: Reading) -> TimedEdges:
    """From unpacked bytes, a frame, or mappings or `(source, target, time)` tuples."""
    if not (isinstance(source, bytes) or is_frame(source)):
        if isinstance(source, str | dict) or not isinstance(source, Iterable):
            raise InputError(f"expected a frame or a list of edges, not {shown(source)}")
        source = source.tolist() if isinstance(source, np.ndarray) else list(source)
    return joined(list(edge_batches(source, TimeParser(settings, style, reading), reading)))


def follow_edges(
    blocks: Iterable[bytes], settings: Settings, reading: Reading
) -> Iterator[TimedEdges]:
    """From text, as it arrives."""
    parser = TimeParser(settings, TimeStyle(), reading)
    return _checked(text_cells(blocks, reading), lambda cells: [cells], parser, reading)


def _checked(
    batches: Iterable[Cells],
    in_sight: Callable[[Cells], Iterable[Cells]],
    parser: TimeParser,
    reading: Reading,
) -> Iterator[TimedEdges]:
    """Where a date has two meanings, any other that is `in_sight` may settle their order."""
    for cells in batches:
        skipped, faults = reading.skipped, reading.faults.copy()
        try:
            edges = checked(cells, parser, reading)
        except AmbiguityError:
            if not any(parser.settle_order(other.times or ()) for other in in_sight(cells)):
                raise
            reading.skipped, reading.faults = skipped, faults
            edges = checked(cells, parser, reading)
        yield edges
