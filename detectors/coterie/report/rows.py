"""Where an alarm's rows come from: the user's own frame, or what a monitor kept of a file."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Protocol

import msgspec
import numpy as np
import polars as pl

from coterie.alarms.events import Flow
from coterie.alarms.wording import count
from coterie.reading.context import ReadContext
from coterie.reading.edges import TimedEdges
from coterie.reading.formats.frames import frame_table
from coterie.reading.originals import Originals
from coterie.report.tables import row_table

if TYPE_CHECKING:
    from coterie.alarms.excerpts import Excerpt


class Rows(Protocol):
    @property
    def flows(self) -> list[Flow] | None:
        """All of them, where more is known than the evidence lists."""

    def frame(self) -> tuple[Any, str | None]:
        """With what is missing, if anything."""

    def lines(self, most: int) -> list[bytes]:
        """The first ones, as JSON objects."""


class TextRows:
    def __init__(
        self, excerpt: "Excerpt", flows: list[Flow], id_columns: Collection[str | None]
    ) -> None:
        self._lines, self._omitted, self.flows = excerpt.lines, excerpt.omitted, flows
        self._id_columns = {*id_columns, "source", "target"}

    def frame(self) -> tuple[Any, str | None]:
        records = list(map(msgspec.json.decode, self._lines))
        table = row_table(records, lambda column: column.name in self._id_columns)
        return table, _missing(self._omitted)

    def lines(self, most: int) -> list[bytes]:
        return self._lines[:most]


class InputFrame:
    """Has a monitor keep each row's number in place of its cells, to take it from the frame."""

    def __init__(self, frame: Any) -> None:
        self._frame = frame

    def numbered(self, batches: Iterator[TimedEdges], rows: int) -> Iterator[TimedEdges]:
        (numbers := Originals()).add(pl.DataFrame({"origin": np.arange(rows)}), ReadContext())
        for batch in batches:
            self._place = batch.place
            yield replace(batch, originals=numbers)

    def taken(self, origins: list[int]) -> Any:
        # Origins skip the rows that were left out. A place, such as `row 7`, counts them all.
        positions = [int(self._place(origin).rpartition(" ")[2]) - 1 for origin in origins]
        if isinstance(self._frame, pl.DataFrame):
            return self._frame[pl.Series(positions, dtype=pl.Int64)]
        return self._frame.take(positions)


class FrameRows:
    """They are copied at once, since the user may go on to change the frame."""

    def __init__(self, excerpt: "Excerpt", flows: list[Flow], source: InputFrame) -> None:
        records = excerpt.records()
        self._frame = source.taken([record["origin"] for record in records if "origin" in record])
        self._omitted = excerpt.omitted + len(records) - len(self._frame)
        self.flows = flows

    def frame(self) -> tuple[Any, str | None]:
        return self._frame, _missing(self._omitted)

    def lines(self, most: int) -> list[bytes]:
        originals = Originals()
        for cells in frame_table(self._frame.head(most)).batches([0]):
            originals.add(cells.whole(), ReadContext())
        return originals.lines(list(range(len(originals))))


def _missing(omitted: int) -> str | None:
    return f"left out {count(omitted, 'row')} past the limit for one alarm" if omitted else None
