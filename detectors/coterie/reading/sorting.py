"""Edges in order of time, however many: sorted runs on disk, merged a block at a time."""

import os
import tempfile
from collections import deque
from collections.abc import Iterator
from typing import IO

import msgspec
import numpy as np

from coterie.reading.edges import TimedEdges, joined

RUN = 500_000  # rows sorted in memory
BLOCK = 5000


class Sorter:
    def __init__(self) -> None:
        self._pending: list[TimedEdges] = []
        self._pending_rows = 0
        self._file: IO[bytes] | None = None
        self._runs: list[deque[tuple[int, int]]] = []  # each block's offset and size
        self._like = joined([])

    def add(self, batch: TimedEdges) -> None:
        self._pending.append(batch)
        self._pending_rows += len(batch)
        self._like = batch.part(0, 0)
        if self._pending_rows >= RUN:
            self._spill()

    def in_order(self) -> Iterator[TimedEdges]:
        if not self._runs:
            yield from _blocks(joined(self._pending).by_time())
            return
        self._spill()
        heads = [(self._load(run), 0, run) for run in self._runs if run]
        while heads:
            # Nothing still on disk is earlier than the end of its run's current block.
            safe = min(block.times[-1] for block, _, _ in heads)
            taken, kept = [], []
            for block, start, run in heads:
                stop = int(block.times.searchsorted(safe, "right"))
                if stop > start:
                    taken.append(block.part(start, stop))
                if stop < len(block):
                    kept.append((block, stop, run))
                elif run:
                    kept.append((self._load(run), 0, run))
            heads = kept
            yield from _blocks(joined(taken).by_time())

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _spill(self) -> None:
        self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
        self._runs.append(deque())
        for block in _blocks(joined(self._pending).by_time()):
            packed = msgspec.msgpack.encode((block.ids, block.times.data, block.numbers.data))
            self._runs[-1].append((self._file.seek(0, os.SEEK_END), self._file.write(packed)))
        self._pending, self._pending_rows = [], 0

    def _load(self, run: deque[tuple[int, int]]) -> TimedEdges:
        assert self._file
        offset, size = run.popleft()
        self._file.seek(offset)
        ids, *arrays = msgspec.msgpack.decode(self._file.read(size))
        times, numbers = (np.frombuffer(array, np.int64) for array in arrays)
        return TimedEdges(ids, times, numbers, self._like.unit, self._like.style)


def _blocks(edges: TimedEdges) -> Iterator[TimedEdges]:
    return (edges.part(start, start + BLOCK) for start in range(0, len(edges), BLOCK))
