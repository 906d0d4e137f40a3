"""Looks at all the times of a file, to suggest a bucket and to find dates far from the rest."""

import math
from collections.abc import Callable

import numpy as np

from coterie.core.arrays import Ints
from coterie.durations import format_time, parse_duration
from coterie.reading.edges import Records

BUCKETS = "1ms 10ms 100ms 1s 2s 5s 10s 20s 30s 1m 2m 5m 10m 15m 30m 1h 2h 6h 12h 1d 7d".split()
MAX_SAMPLE = 20_000
MIN_SNAPSHOTS, MAX_SNAPSHOTS, MIN_SNAPSHOT_ROWS = 8, 5000, 10  # what a suggested bucket aims at


class TimeSurvey:
    """A summary, of bounded size, of the times of any number of rows.

    Attributes:
        rows: The number of rows so far.
        extremes: The earliest and the latest time, each with the origin of its row.
    """

    def __init__(self) -> None:
        self.rows = 0
        self.extremes: list[tuple[int, int]] = []
        self._sample: Ints = np.empty(0, np.int64)  # the time of every `_stride`th row
        self._stride = 1
        self._resolution = 0  # the greatest common divisor of all gaps between times

    def add(self, batch: Records) -> None:
        """Take the next rows into account."""
        if not len(batch):
            return
        times = batch["time"].copy()
        self._add_to_sample(times)
        self.rows += len(batch)
        offsets, tick = times - self._sample[0], self._resolution
        if not tick or (offsets // tick * tick != offsets).any():  # far quicker than the gcd
            self._resolution = int(np.gcd.reduce(offsets, initial=tick))
        rows = (int(times.argmin()), int(times.argmax()))
        extremes = self.extremes + [(int(times[row]), int(batch["origin"][row])) for row in rows]
        self.extremes = [min(extremes), max(extremes)]

    def bucket(self) -> int:
        """Return a round bucket, in microseconds, that is a whole number of the clock's ticks."""
        gaps = np.diff(np.unique(self._sample))
        for length in map(parse_duration, ("1y", "28d")):  # years and months are no whole weeks
            if len(gaps) and length <= gaps.min() < 1.2 * length:
                return length
        # The span is estimated from the middle of the times, so that stray ones do not count.
        low, high = np.quantile(self._sample, [0.1, 0.9], method="nearest")
        snapshots = min(MAX_SNAPSHOTS, max(self.rows / MIN_SNAPSHOT_ROWS, MIN_SNAPSHOTS))
        wanted = max(1, (high - low) / 0.8 / snapshots)
        tick = self._resolution or parse_duration("1s")
        lengths = [length for length in map(parse_duration, BUCKETS) if length % tick == 0]
        return min([*lengths, tick], key=lambda length: abs(math.log(length / wanted)))

    def snapshots_with_edges(self, bucket: int) -> int:
        """Return how many buckets of this length hold rows. For many rows it is a lower bound."""
        return len(np.unique(self._sample // bucket))

    def outlier_warnings(self, bucket: int, place: Callable[[int], str]) -> list[str]:
        """Return a warning if the earliest time lies far from most rows, and one for the latest."""
        low, high = np.quantile(self._sample, [0.25, 0.75], method="nearest")
        far = max(1000 * bucket, 20 * (high - low))
        return [
            f"warning: {place(origin)} is dated {format_time(time)}, about {gap // bucket:,} "
            "snapshots from most rows"
            for time, origin in self.extremes
            if (gap := max(low - time, time - high)) > far
        ]

    def _add_to_sample(self, times: Ints) -> None:
        picked = times[-self.rows % self._stride :: self._stride]
        self._sample = np.concatenate([self._sample, picked])
        while len(self._sample) > MAX_SAMPLE:
            self._sample, self._stride = self._sample[::2], 2 * self._stride
