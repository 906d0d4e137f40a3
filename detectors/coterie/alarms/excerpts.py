"""The original rows behind a group, or of one member."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import msgspec
import numpy as np

from coterie.alarms.group_rows import GroupRows
from coterie.durations import format_time
from coterie.reading.edges import NO_TIME
from coterie.stream.archive import RowArchive

MOST_ROWS = 100_000


class Excerpt:
    """The rows that a group's evidence counts, in order of step. They are fetched when first read.

    A row that came in a snapshot, or that is no longer kept, has only `step`, `time`, `source` and
    `target`.

    Attributes:
        edges: The ends, times and amounts of all the rows.
        serials: The serial of each row that is within the limit of `MOST_ROWS`.
        omitted: How many further rows there were.
    """

    def __init__(
        self, edges: GroupRows, archive: RowArchive, time_of: Callable[[int], str | None]
    ) -> None:
        rows = np.flatnonzero(edges.firsts())
        self.edges, self._rows = edges, edges.taken(rows[:MOST_ROWS])
        self.serials, self.omitted = self._rows.serials, max(0, len(rows) - MOST_ROWS)
        self._find, self._time_of = archive.finder(self.serials), time_of

    @cached_property
    def lines(self) -> list[bytes]:
        """Each row as the text of a JSON object."""
        return [line or self._ends_only(row) for row, line in enumerate(self._find())]

    def records(self) -> list[dict[str, Any]]:
        """Return each row as a dictionary."""
        return list(map(msgspec.json.decode, self.lines))

    def _ends_only(self, row: int) -> bytes:
        rows = self._rows
        step, moment = rows.steps.item(row), rows.times.item(row)
        time = self._time_of(step) if moment == NO_TIME else format_time(moment)
        source, target = (rows.ids[end] for end in rows.ends[row])
        return msgspec.json.encode({"step": step, "time": time, "source": source, "target": target})


def row_times(edges: GroupRows, start: int, stop: int) -> list[str | None]:
    """Return the times of some of the rows in RFC 3339, however the input wrote them."""
    times = edges.times[edges.firsts()][start:stop].tolist()
    return [None if time == NO_TIME else format_time(time) for time in times]
