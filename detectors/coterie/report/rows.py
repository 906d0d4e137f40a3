"""Where an alarm's rows come from: the user's own frame, or what a monitor kept of a file."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from typing import Any, Protocol

import msgspec
import numpy as np
import polars as pl

from coterie.alarms.events import Flow
from coterie.core.plural import count
from coterie.hosting import Excerpt
from coterie.reading import Originals, ReadContext, TimedEdges
from coterie.reading.formats.frames import frame_table
from coterie.report.tables import row_table


class RowSource(Protocol):
    """Gives the rows behind one alarm."""

    @property
    def flows(self) -> list[Flow] | None:
        """Every flow between its members, or None if only those in the evidence are known."""

    def frame(self) -> tuple[Any, str | None]:
        """Return the rows as a frame, and a warning if some are missing."""

    def json_lines(self, limit: int) -> list[bytes]:
        """Return the first rows, each as a JSON object."""


class FileRows:
    """The rows behind an alarm, as the monitor kept them from a file."""

    def __init__(
        self, excerpt: Excerpt, flows: list[Flow], id_columns: Collection[str | None]
    ) -> None:
        self._lines, self._omitted, self.flows = excerpt.lines, excerpt.omitted, flows
        self._id_columns = {*id_columns, "source", "target"}

    def frame(self) -> tuple[Any, str | None]:
        """Return the rows as a polars frame, and a warning if some are missing."""
        records = list(map(msgspec.json.decode, self._lines))
        table = row_table(records, lambda column: column.name in self._id_columns)
        return table, _omission_warning(self._omitted)

    def json_lines(self, limit: int) -> list[bytes]:
        """Return the first rows, each as a JSON object."""
        return self._lines[:limit]


class InputFrame:
    """The frame that the user gave to `detect`.

    The monitor keeps only the number of each of its rows, and not a copy of the cells. That number
    is the row's origin: its place among the rows that the reader kept.
    """

    def __init__(self, frame: Any) -> None:
        self._frame = frame
        self._describe_origin: Callable[[int], str] = str

    def with_row_numbers(self, batches: Iterator[TimedEdges], rows: int) -> Iterator[TimedEdges]:
        """Yield the frame's batches, with `{"origin": number}` standing for each of its `rows`."""
        numbers = Originals()
        numbers.add(pl.DataFrame({"origin": np.arange(rows)}), ReadContext())
        for batch in batches:
            self._describe_origin = batch.place
            yield replace(batch, originals=numbers)

    def take(self, origins: list[int]) -> Any:
        """Return a copy of the rows with these origins, in the frame's own library."""
        # Origins skip the rows that were left out. A description, such as `row 7`, counts them all.
        descriptions = map(self._describe_origin, origins)
        positions = [int(text.rpartition(" ")[2]) - 1 for text in descriptions]
        if isinstance(self._frame, pl.DataFrame):
            return self._frame[pl.Series(positions, dtype=pl.Int64)]
        return self._frame.take(positions)


class FrameRows:
    """The rows behind an alarm, copied at once from the user's frame, which may change later."""

    def __init__(self, excerpt: Excerpt, flows: list[Flow], source: InputFrame) -> None:
        records = excerpt.records()
        self._frame = source.take([record["origin"] for record in records if "origin" in record])
        self._omitted = excerpt.omitted + len(records) - len(self._frame)
        self.flows = flows

    def frame(self) -> tuple[Any, str | None]:
        """Return the rows as the user's kind of frame, and a warning if some are missing."""
        return self._frame, _omission_warning(self._omitted)

    def json_lines(self, limit: int) -> list[bytes]:
        """Return the first rows, each as the JSON object that the reader would make of it."""
        originals = Originals()
        for cells in frame_table(self._frame.head(limit)).batches([0]):
            originals.add(cells.whole(), ReadContext())
        return originals.lines(list(range(len(originals))))


def _omission_warning(omitted: int) -> str | None:
    return f"left out {count(omitted, 'row')} past the limit for one alarm" if omitted else None
