"""Records in order of time, however many: sorted runs on disk, merged a block at a time."""

import tempfile
from collections.abc import Iterator
from typing import IO

import numpy as np

from coterie.reading.edges import RECORD, Records

RUN = 500_000  # rows sorted in memory
BLOCK = 16_384


class Sorter:
    def __init__(self) -> None:
        self._pending: list[Records] = []
        self._file: IO[bytes] | None = None
        self._runs: list[range] = []  # of rows in the file

    def add(self, records: Records) -> None:
        self._pending.append(records)
        if sum(map(len, self._pending)) >= RUN:
            self._spill()

    def in_order(self) -> Iterator[Records]:
        if not self._runs:
            yield from _blocks(_sorted(self._pending))
            return
        self._spill()
        heads = [self._load(run) for run in self._runs if run]
        while heads:
            # Nothing still on disk is earlier than the end of what its run has loaded.
            safe = min(block["time"][-1] for block, _ in heads)
            taken, kept = [], []
            for block, rest in heads:
                stop = int(block["time"].searchsorted(safe, "right"))
                taken.append(block[:stop])
                if 2 * (len(block) - stop) < BLOCK and rest:
                    more, rest = self._load(rest)
                    block, stop = _joined([block[stop:], more]), 0
                if stop < len(block):
                    kept.append((block[stop:], rest))
            heads = kept
            yield from _blocks(_sorted(taken))

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _spill(self) -> None:
        self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
        first, records = self._runs[-1].stop if self._runs else 0, _sorted(self._pending)
        self._file.seek(first * RECORD.itemsize)
        self._file.write(records.view(np.uint8).data)
        self._runs.append(range(first, first + len(records)))
        self._pending = []

    def _load(self, run: range) -> tuple[Records, range]:
        assert self._file
        self._file.seek(run.start * RECORD.itemsize)
        data = self._file.read(len(run[:BLOCK]) * RECORD.itemsize)
        return np.frombuffer(data, RECORD), run[BLOCK:]


def _joined(parts: list[Records]) -> Records:
    """As bytes, since NumPy copies a record field by field."""
    as_bytes = [np.empty(0, np.uint8), *(part.view(np.uint8) for part in parts)]
    return np.concatenate(as_bytes).view(RECORD)


def _sorted(parts: list[Records]) -> Records:
    records = _joined(parts)
    times = records["time"].copy()
    if (times[1:] >= times[:-1]).all():
        return records
    # A time with its row's place in the low bits sorts several times as fast as argsort does.
    bits, first = len(times).bit_length(), times.min()
    if int(times.max() - first).bit_length() + bits < 64:
        order = np.sort((times - first) << bits | np.arange(len(times))) & (1 << bits) - 1
    else:
        order = times.argsort(kind="stable")
    return np.asarray(records.take(order))


def _blocks(records: Records) -> Iterator[Records]:
    return (records[start : start + 4 * BLOCK] for start in range(0, len(records), 4 * BLOCK))
