"""Sorts any number of edge records by time, with a merge sort through a temporary file."""

import tempfile
from collections.abc import Iterator
from typing import IO

import numpy as np

from coterie.reading.edges import RECORD, Records

RUN_ROWS = 500_000  # the rows that are sorted in memory at a time
LOAD_ROWS = 16_384  # the rows that are loaded from a run at a time
RunHead = tuple[Records, range]  # a run's loaded records, and its rows that are still on disk


class ExternalSorter:
    """Collects records, and gives them back in order of time. Close it afterwards."""

    def __init__(self) -> None:
        self._pending: list[Records] = []
        self._file: IO[bytes] | None = None
        self._runs: list[range] = []  # the rows of the file that each sorted run takes

    def add(self, records: Records) -> None:
        """Add some records, in any order."""
        self._pending.append(records)
        if sum(map(len, self._pending)) >= RUN_ROWS:
            self._spill()

    def in_order(self) -> Iterator[Records]:
        """Yield all the records in batches, the earliest first."""
        if not self._runs:
            yield from _batches(_sorted(self._pending))
            return
        self._spill()
        heads = [self._load(run) for run in self._runs if run]
        while heads:
            earliest, heads = self._take_earliest(heads)
            yield from _batches(_sorted(earliest))

    def close(self) -> None:
        """Delete the temporary file, if there is one."""
        if self._file:
            self._file.close()

    def _take_earliest(self, heads: list[RunHead]) -> tuple[list[Records], list[RunHead]]:
        """Return the loaded records that nothing on disk can precede, and the heads that remain."""
        # Nothing still on disk is earlier than the end of what its run has loaded.
        safe_time = min(loaded["time"][-1] for loaded, _ in heads)
        taken, remaining = [], []
        for loaded, on_disk in heads:
            stop = int(loaded["time"].searchsorted(safe_time, "right"))
            taken.append(loaded[:stop])
            loaded = loaded[stop:]
            if 2 * len(loaded) < LOAD_ROWS and on_disk:
                more, on_disk = self._load(on_disk)
                loaded = _joined([loaded, more])
            if len(loaded):
                remaining.append((loaded, on_disk))
        return taken, remaining

    def _spill(self) -> None:
        """Sort the pending records, and append them to the file as a new run."""
        self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
        first, records = self._runs[-1].stop if self._runs else 0, _sorted(self._pending)
        self._file.seek(first * RECORD.itemsize)
        self._file.write(records.view(np.uint8).data)
        self._runs.append(range(first, first + len(records)))
        self._pending = []

    def _load(self, run: range) -> RunHead:
        """Return the first records of a run, and the rest of the run."""
        assert self._file
        self._file.seek(run.start * RECORD.itemsize)
        data = self._file.read(len(run[:LOAD_ROWS]) * RECORD.itemsize)
        return np.frombuffer(data, RECORD), run[LOAD_ROWS:]


def _joined(parts: list[Records]) -> Records:
    """Concatenate records as bytes, since NumPy would copy them field by field."""
    as_bytes = [np.empty(0, np.uint8), *(part.view(np.uint8) for part in parts)]
    return np.concatenate(as_bytes).view(RECORD)


def _sorted(parts: list[Records]) -> Records:
    records = _joined(parts)
    times = records["time"].copy()
    if (times[1:] >= times[:-1]).all():
        return records
    # A time with its row's index in the low bits sorts several times as fast as argsort does.
    bits, first = len(times).bit_length(), times.min()
    if int(times.max() - first).bit_length() + bits < 64:
        order = np.sort((times - first) << bits | np.arange(len(times))) & (1 << bits) - 1
    else:
        order = times.argsort(kind="stable")
    return np.asarray(records.take(order))


def _batches(records: Records) -> Iterator[Records]:
    size = 4 * LOAD_ROWS
    return (records[start : start + size] for start in range(0, len(records), size))
