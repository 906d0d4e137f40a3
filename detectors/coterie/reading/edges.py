"""Checked, timestamped edges: what every format is read into."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from coterie.core.arrays import Ints
from coterie.reading.times import TimeStyle


@dataclass(frozen=True)
class TimedEdges:
    ids: list[str]  # source, target, source, target…
    times: Ints  # microseconds since 1970
    numbers: Ints  # where each edge stood in its input,
    unit: str = "row"  # counted in these
    style: TimeStyle | None = None

    def __len__(self) -> int:
        return len(self.times)

    def where(self, edge: int) -> str:
        return f"{self.unit} {self.numbers[edge]}"

    def part(self, start: int, stop: int) -> "TimedEdges":
        ids, rows = self.ids[2 * start : 2 * stop], slice(start, stop)
        return replace(self, ids=ids, times=self.times[rows], numbers=self.numbers[rows])

    def by_time(self) -> "TimedEdges":
        if (np.diff(self.times) >= 0).all():
            return self
        order = np.argsort(self.times, kind="stable")
        ids = np.array(self.ids, object).reshape(-1, 2)[order].reshape(-1).tolist()
        return replace(self, ids=ids, times=self.times[order], numbers=self.numbers[order])


def joined(batches: Sequence[TimedEdges]) -> TimedEdges:
    if len(batches) == 1:
        return batches[0]
    whole = TimedEdges([], np.empty(0, np.int64), np.empty(0, np.int64))
    for batch in batches:
        whole.ids.extend(batch.ids)
    if not batches:
        return whole
    times, numbers = (
        np.concatenate([getattr(b, n) for b in batches]) for n in ("times", "numbers")
    )
    return replace(batches[-1], ids=whole.ids, times=times, numbers=numbers)
