"""The rows behind an alarm."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import msgspec
import numpy as np

from coterie.alarms.events import Flow
from coterie.alarms.evidence import Span
from coterie.stream.archive import Archive

MOST_ROWS = 100_000


class Excerpt:
    """The rows that an alarm's evidence counts, in order of step. `omitted` are past the limit.

    A row that came in a snapshot, or is no longer kept, has `step`, `time`, `source` and `target`.
    """

    def __init__(
        self, span: Span, names: list[str], archive: Archive, time_of: Callable[[int], str | None]
    ) -> None:
        rows = np.flatnonzero(span.rows.firsts())
        rows, self.omitted = rows[:MOST_ROWS], max(0, len(rows) - MOST_ROWS)
        self._find, self._time_of = archive.finder(span.rows.serials[rows]), time_of
        self._steps, self._ends, self._names = span.steps[rows], span.ends[rows], names
        self._all_ends, self._amounts = span.ends, span.rows.amounts

    @cached_property
    def lines(self) -> list[bytes]:
        """Each row as a JSON object."""
        return [line or self._bare(row) for row, line in enumerate(self._find())]

    def records(self) -> list[dict[str, Any]]:
        return list(map(msgspec.json.decode, self.lines))

    def flows(self, with_amounts: bool) -> list[Flow]:
        """Every one, where the evidence has only the busiest."""
        arrows, arrow_of, rows = np.unique(
            self._all_ends, axis=0, return_inverse=True, return_counts=True
        )
        amounts = np.bincount(arrow_of.reshape(-1), np.nan_to_num(self._amounts))
        return [
            Flow(
                source=self._names[source],
                target=self._names[target],
                rows=int(count),
                amount=float(f"{amount:.14g}") if with_amounts else None,
            )
            for (source, target), count, amount in zip(arrows, rows, amounts, strict=True)
        ]

    def _bare(self, row: int) -> bytes:
        step, (source, target) = int(self._steps[row]), (self._names[e] for e in self._ends[row])
        record = {"step": step, "time": self._time_of(step), "source": source, "target": target}
        return msgspec.json.encode(record)
