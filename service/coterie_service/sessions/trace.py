"""A session's recent steps, which serve its trace and answer snapshots that are sent again."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coterie import Result
from coterie_service.sessions.schemas import StepResult

MAX_STEPS = 50_000
ROW = np.dtype(
    [
        ("step", "<i8"),
        ("statistic", "<f8"),
        ("threshold", "<f8"),
        ("alarm", "?"),
        ("exact", "?"),
        ("fingerprint", "<i8"),  # of the edges, where the snapshot carried its step; else 0
    ]
)


class PastStep(NamedTuple):
    """What is needed to recognise and answer a snapshot that is sent again."""

    result: StepResult
    fingerprint: int


class RecentSteps:
    """The results of the last `limit` steps, or more after a request that had more."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._rows: NDArray[np.void] = np.zeros(16, ROW)
        self._count = 0

    def extend(self, results: Sequence[Result], fingerprints: Sequence[int] = ()) -> None:
        """Add the results of new steps, with their snapshots' fingerprints if they have any."""
        # All of one request is kept, so that it can be retried and drawn whole.
        self._limit = max(self._limit, min(len(results), MAX_STEPS))
        if 4 * self._count > 5 * self._limit:  # trimming copies, so it waits for an excess
            self._rows, self._count = self.last(self._limit).copy(), self._limit
        if (needed := self._count + len(results)) > len(self._rows):
            self._rows = np.resize(self._rows, max(needed, len(self._rows) * 3 // 2))
        for i, r in enumerate(results):
            mark = fingerprints[i] if fingerprints else 0
            self._rows[self._count + i] = (r.step, r.statistic, r.threshold, r.alarm, r.exact, mark)
        self._count += len(results)

    def last(self, count: int) -> NDArray[np.void]:
        """Return up to `count` of the newest steps as an array of `ROW`, oldest first."""
        return self._rows[max(0, self._count - min(count, self._limit)) : self._count]

    def restore(self, rows: NDArray[np.void]) -> None:
        """Take the steps that `last` gave for a checkpoint."""
        self._rows, self._count, self._limit = rows, len(rows), max(self._limit, len(rows))

    def results(self, count: int) -> list[StepResult]:
        """Return up to `count` of the newest steps as the API shows them, oldest first."""
        return [_from_row(row) for row in self.last(count)]

    def find(self, step: int) -> PastStep | None:
        """Return a step, or None if it is no longer kept."""
        rows = self.last(self._limit)
        place = int(np.searchsorted(rows["step"], step))
        if place == len(rows) or rows[place]["step"] != step:
            return None
        return PastStep(_from_row(rows[place]), int(rows[place]["fingerprint"]))


def step_result(result: Result) -> StepResult:
    """Return a monitor's result as the API shows it."""
    reply = StepResult(
        step=result.step, statistic=result.statistic, threshold=result.threshold, alarm=result.alarm
    )
    if not result.exact:
        reply["exact"] = False
    return reply


def _from_row(row: np.void) -> StepResult:
    step, *numbers, alarm, exact, _ = row.item()
    statistic, threshold = (None if math.isnan(number) else number for number in numbers)
    return step_result(Result(step, None, statistic, threshold, bool(alarm), [], bool(exact)))
