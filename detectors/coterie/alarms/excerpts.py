"""The original rows behind an alarm."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import msgspec
import numpy as np

from coterie.alarms.events import Flow
from coterie.alarms.evidence import Span, count_flows, name_flows
from coterie.stream.archive import RowArchive

MOST_ROWS = 100_000


class Excerpt:
    """The rows that an alarm's evidence counts, in order of step. They are fetched when first read.

    A row that came in a snapshot, or that is no longer kept, has only `step`, `time`, `source` and
    `target`.

    Attributes:
        omitted: How many further rows there were, past the limit of `MOST_ROWS`.
    """

    def __init__(
        self,
        span: Span,
        names: list[str],
        archive: RowArchive,
        time_of: Callable[[int], str | None],
    ) -> None:
        rows = np.flatnonzero(span.rows.firsts())
        rows, self.omitted = rows[:MOST_ROWS], max(0, len(rows) - MOST_ROWS)
        self._find, self._time_of = archive.finder(span.rows.serials[rows]), time_of
        self._steps, self._ends, self._names = span.steps[rows], span.ends[rows], names
        self._all_ends, self._amounts = span.ends, span.rows.amounts

    @cached_property
    def lines(self) -> list[bytes]:
        """Each row as the text of a JSON object."""
        return [line or self._ends_only(row) for row, line in enumerate(self._find())]

    def records(self) -> list[dict[str, Any]]:
        """Return each row as a dictionary."""
        return list(map(msgspec.json.decode, self.lines))

    def flows(self, with_amounts: bool) -> list[Flow]:
        """Return every flow between two members. The evidence itself has only the busiest."""
        flows, amounts = count_flows(self._all_ends, self._amounts, len(self._names))
        return name_flows(self._names, flows, amounts, np.arange(len(amounts)), with_amounts)

    def _ends_only(self, row: int) -> bytes:
        step, (source, target) = int(self._steps[row]), (self._names[e] for e in self._ends[row])
        record = {"step": step, "time": self._time_of(step), "source": source, "target": target}
        return msgspec.json.encode(record)
