"""What a file's times look like as a whole: a bucket that suits them, and stray dates."""

import math
from collections.abc import Callable

import numpy as np

from coterie.core.arrays import Ints
from coterie.durations import format_time, parse_duration
from coterie.reading.edges import Records

BUCKETS = "1ms 10ms 100ms 1s 2s 5s 10s 20s 30s 1m 2m 5m 10m 15m 30m 1h 2h 6h 12h 1d 7d".split()
SAMPLE = 20_000


class Survey:
    def __init__(self) -> None:
        self.rows = 0
        self._sample: Ints = np.empty(0, np.int64)
        self._stride = 1
        self._resolution = 0
        self.ends: list[tuple[int, int]] = []  # the earliest and latest time, and their origins

    def add(self, batch: Records) -> None:
        if not len(batch):
            return
        times = batch["time"].copy()
        picked = times[-self.rows % self._stride :: self._stride]
        self._sample = np.concatenate([self._sample, picked])
        while len(self._sample) > SAMPLE:
            self._sample, self._stride = self._sample[::2], 2 * self._stride
        self.rows += len(batch)
        offsets = times - self._sample[0]
        if (
            not self._resolution
            or (offsets // self._resolution * self._resolution != offsets).any()
        ):
            self._resolution = int(np.gcd.reduce(offsets, initial=self._resolution))
        rows = (int(times.argmin()), int(times.argmax()))
        ends = self.ends + [(int(times[row]), int(batch["origin"][row])) for row in rows]
        self.ends = [min(ends), max(ends)]

    def bucket(self) -> int:
        """Up to about 5,000 snapshots of ten rows or more, each a whole number of clock ticks."""
        low, high = np.quantile(self._sample, [0.1, 0.9], method="nearest")
        wanted = max(1, (high - low) / 0.8 / min(5000, max(self.rows / 10, 8)))
        gaps = np.diff(np.unique(self._sample))
        for length in map(parse_duration, ("1y", "28d")):  # years and months are no whole weeks
            if len(gaps) and length <= gaps.min() < 1.2 * length:
                return length
        tick = self._resolution or parse_duration("1s")
        lengths = [length for length in map(parse_duration, BUCKETS) if length % tick == 0]
        return min([*lengths, tick], key=lambda length: abs(math.log(length / wanted)))

    def strays(self, bucket: int, place: Callable[[int], str]) -> list[str]:
        """A warning for each end of the file that lies far from most of its rows."""
        low, high = np.quantile(self._sample, [0.25, 0.75], method="nearest")
        far = max(1000 * bucket, 20 * (high - low))
        return [
            f"warning: {place(origin)} is dated {format_time(time)}, about {gap // bucket:,} "
            "snapshots from most rows"
            for time, origin in self.ends
            if (gap := max(low - time, time - high)) > far
        ]
