"""Judges the first rows of a whole input, which its detectors need for their warm-up.

For each detector a *stand-in* first learns from the rows that follow that warm-up. It then watches
the input from its first row, until the detector itself is ready.
"""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from coterie.core.arrays import Ints, Slots
from coterie.engine.detector import Detector
from coterie.engine.ensemble import Ensemble
from coterie.engine.intake import Intake
from coterie.graph.snapshot import distinct_edges
from coterie.reading.edges import TimedEdges
from coterie.stream.pair_history import PairHistory
from coterie.stream.rows import NO_ROWS
from coterie.stream.warmup import Warmup

MOST_ROWS_AHEAD = 400_000
MOST_LEARNED = 160  # snapshots with edges that a stand-in learns from


def read_ahead(
    batches: Iterable[TimedEdges], intake: Intake, ensemble: Ensemble
) -> Iterator[TimedEdges]:
    """Read ahead in edges that are in order of time, and add stand-ins that have learned there.

    Returns all the batches, those that were read ahead included.
    """
    batches, ahead, rows = iter(batches), [], 0
    while rows < MOST_ROWS_AHEAD and (batch := next(batches, None)) is not None:
        ahead.append(batch)
        rows += len(batch)
    if rows:
        parts = zip(*map(intake.preview, ahead), strict=True)
        buckets, edges = (np.concatenate(part)[:MOST_ROWS_AHEAD] for part in parts)
        for detector in list(ensemble):
            stand_in = ensemble.new_detector(detector.plan._replace(is_stand_in=True))
            _teach(stand_in, _after_warmup(stand_in, buckets, edges))
            if stand_in.warmup.complete:
                ensemble.add(stand_in)
        ensemble.foresight = history = PairHistory(ensemble[0].method.nodes)
        for number, snapshot in _snapshots(buckets, edges):
            history.add(number, snapshot)
    return chain(ahead, batches)


def _snapshots(buckets: Ints, edges: Slots) -> list[tuple[int, Slots]]:
    """Return the number and the rows of each bucket that has any."""
    numbers, starts = np.unique(buckets, return_index=True)
    return list(zip(numbers.tolist(), np.split(edges, starts[1:]), strict=False))


def _after_warmup(detector: Detector, buckets: Ints, edges: Slots) -> list[tuple[int, Slots]]:
    """Return the number and the rows of each of a detector's snapshots that follow its warm-up."""
    snapshots = _snapshots(buckets // detector.clock.span, edges)
    warmup, later = Warmup(detector.settings), []
    for number, rows in snapshots:
        warmup.advance(number - snapshots[0][0] + 1 - warmup.step, has_edges=True)
        if warmup.done:
            later.append((number, rows))
        if len(later) == MOST_LEARNED:
            break
    return later


def _teach(stand_in: Detector, snapshots: list[tuple[int, Slots]]) -> None:
    """Give them in reverse, so that it remembers best those that lie nearest to the first rows."""
    keys, window = stand_in.method.nodes.keys, stand_in.method.window.length
    previous = snapshots[-1][0] + 1 if snapshots else 0
    for number, rows in reversed(snapshots):
        _pass_time(stand_in, min(previous - number - 1, window))
        stand_in.observe(stand_in.own_snapshot(rows, distinct_edges(rows, keys)))
        previous = number
    if stand_in.warmup.active:
        _pass_time(stand_in, window)  # so that no group is made of these rows
    stand_in.highest, stand_in.watched = None, 0


def _pass_time(detector: Detector, steps: int) -> None:
    for _ in range(steps):
        detector.observe(NO_ROWS.edges)
