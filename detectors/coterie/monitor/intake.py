"""Checks input whole, and then hands it to the detector as snapshots."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np
from msgspec import Raw

from coterie.alarms.events import Progress, Result
from coterie.core.arrays import Flags, Ints
from coterie.errors import InputError, LimitError
from coterie.graph.snapshot import fingerprint
from coterie.graph.table import EMPTY
from coterie.monitor.detector import Detector
from coterie.reading.edges import TimedEdges
from coterie.settings import Settings
from coterie.stream.archive import Archive
from coterie.stream.buckets import Buckets, Closed
from coterie.stream.rows import NO_ROWS, Rows, joined
from coterie.stream.snapshots import edge_ids, matrix_rows

Snapshot = Mapping[str, Any]


class Intake:
    def __init__(self, detector: Detector, buckets: Buckets, archive: Archive) -> None:
        self._detector, self._nodes = detector, detector.nodes
        self._buckets, self._archive = buckets, archive
        self.muted = self._nodes.keys_on_any_side(self._settings.mute)

    @property
    def _settings(self) -> Settings:
        return self._detector.judge.settings

    def take_snapshots(self, snapshots: Sequence[Snapshot]) -> tuple[list[Result], list[int]]:
        """Their results, and the `fingerprint` of each that has a `step`, else 0."""
        if not snapshots:
            return [], []
        detector, marks, first = self._detector, [0] * len(snapshots), 0
        with self._nodes.tentatively():
            keys, sizes = self._keys_of_all(snapshots)
            for i, size in enumerate(sizes):
                if snapshots[i].get("step"):
                    marks[i] = fingerprint(keys[first : first + size])
                first += size
            kept, loops, muted = self._sift(keys)
            if loops or muted:
                keys = keys.compress(kept, axis=0)
                if len(sizes) > 1:
                    owners = np.arange(len(sizes)).repeat(sizes)[kept]
                    sizes = np.bincount(owners, minlength=len(sizes)).tolist()
            rows = Rows.unnumbered(self._nodes.admit(keys))
        detector.counters.self_loops += loops
        detector.counters.muted_edges += muted
        results = (
            detector.advance_many(rows.split(sizes)) if len(sizes) > 1 else [detector.advance(rows)]
        )
        if detector.clock.first_bucket is not None:
            self._buckets.close_before(detector.clock.first_bucket + detector.warmup.step)
        self._forget()
        return results, marks

    def take_edges(self, batch: TimedEdges) -> Progress:
        with self._nodes.tentatively():
            keys = self._nodes.keys_of_edges(batch)
            kept, loops, muted = self._sift(keys)
            taken = np.flatnonzero(kept)
            keys, moments = keys.take(taken, axis=0), batch.times[taken]
            plan = self._buckets.plan(moments, keys[:, 0], self._nodes.limits.max_snapshot_edges)
            slots = self._nodes.admit(keys.compress(plan.verdicts.on_time, axis=0))
        taken, late = taken[plan.verdicts.on_time], len(keys) - len(slots)
        amounts = (
            np.full(len(taken), np.nan)
            if batch.amounts is None
            else batch.amounts[batch.origins[taken]]
        )
        self._buckets.add(plan, Rows(slots, self._archive.file(batch)[taken], amounts))
        counters = self._detector.counters
        counters.filtered_rows += batch.left_out
        counters.muted_edges += muted
        counters.late_edges += late
        counters.self_loops += loops
        results = self.take_closed()
        return Progress(self._detector.warmup.step, len(slots), late, loops, results)

    def take_closed(self) -> list[Result]:
        detector, buckets, results = self._detector, self._buckets, list[Result]()
        plain: list[Rows] = []  # snapshots that can be taken together
        for closed in buckets.take_closed():
            rows, repeats, gap = self._prepared(closed, len(plain))
            if repeats or gap > detector.method.window.length:
                results += detector.advance_many(plain)
                results += [*detector.skip(gap), detector.advance(rows, repeats)]
                plain = []
            else:
                plain += [NO_ROWS] * gap + [rows]
        results += detector.advance_many(plain)
        detector.counters.carried_edges += buckets.carried
        detector.counters.stray_edges += buckets.strays
        buckets.carried = buckets.strays = 0
        if detector.clock.first_bucket is not None:
            done = detector.clock.first_bucket + detector.warmup.step
            results += detector.skip(buckets.closed_before - done)
        self._forget()
        return results

    def held_rows(self) -> Rows:
        return joined(self._detector.past.parts() + self._buckets.waiting())

    def keys_of(self, snapshot: Snapshot) -> Ints:
        edges, adjacency, nodes = snapshot.get("edges"), snapshot.get("adjacency"), self._nodes
        if (edges is None) == (adjacency is None):
            raise InputError("a snapshot needs either edges or adjacency")
        if isinstance(edges, Raw) and (known := nodes.keys_of_json(edges)) is not None:
            keys = known
        elif adjacency is None:
            keys = nodes.keys_of(edge_ids(edges))
        else:
            keys = matrix_rows(adjacency, self._settings.node_count, self._settings.bipartite)
            if self._settings.bipartite:
                keys = nodes.keys_of(keys)
        if len(keys) > 2 * nodes.limits.max_snapshot_edges:
            raise LimitError(f"more than the limit of {nodes.limits.max_snapshot_edges} edges")
        return keys.reshape(-1, 2)

    def _keys_of_all(self, snapshots: Sequence[Snapshot]) -> tuple[Ints, list[int]]:
        if len(snapshots) == 1:
            keys = self.keys_of(snapshots[0])
            return keys, [len(keys)]
        if whole := _as_one(snapshots):
            with suppress(InputError):  # said below, with its snapshot
                return self.keys_of(whole), [len(snapshot["edges"]) for snapshot in snapshots]
        keyed = []
        for number, snapshot in enumerate(snapshots, 1):
            try:
                keyed.append(self.keys_of(snapshot))
            except InputError as error:
                raise type(error)(f"snapshot {number}: {error}") from None
        return np.concatenate(keyed), list(map(len, keyed))

    def _sift(self, keys: Ints) -> tuple[Flags, int, int]:
        """Which edges to keep, and how many are self-loops and muted."""
        kept = keys[:, 0] != keys[:, 1]
        proper = int(np.count_nonzero(kept))
        if not len(self.muted):
            return kept, len(keys) - proper, 0
        kept &= ~np.isin(keys, self.muted).any(axis=1)
        return kept, len(keys) - proper, proper - int(np.count_nonzero(kept))

    def _forget(self) -> None:
        self._nodes.tidy()
        method = self._detector.method
        if method.has_forgotten:
            method.has_forgotten = False
            alarmed = [
                life.members + life.best_members for life in self._detector.desk.tracker.open
            ]
            held = self.held_rows().edges.reshape(-1)
            if self._nodes.keep_only(np.concatenate([method.remembered(), held, *alarmed])):
                self._detector.past.contacts.forget(self._nodes.keys == EMPTY)

    def _prepared(self, closed: Closed, waiting: int) -> tuple[Rows, int, int]:
        """Its rows, their repeats, and the empty snapshots after those that are `waiting`."""
        detector, rows, repeats = self._detector, closed.rows, closed.repeats
        if detector.clock.first_bucket is None:
            detector.clock.first_bucket = closed.number - detector.warmup.step
        if len(self.muted):  # muted while it waited
            kept = self._sift(self._nodes.keys[rows.edges])[0]
            rows, repeats = rows.taken(kept), int(kept[len(kept) - repeats :].sum())
            detector.counters.muted_edges += len(kept) - len(rows.edges)
        detector.counters.edges += closed.merged
        gap = closed.number - detector.clock.first_bucket - detector.warmup.step - waiting
        return rows, repeats, gap


def _as_one(snapshots: Sequence[Snapshot]) -> Snapshot | None:
    """All their edges, if they are lists, or arrays of one type."""
    parts: list[Any] = [s.get("edges") if s.get("adjacency") is None else None for s in snapshots]
    if (kinds := set(map(type, parts))) == {list}:
        return {"edges": list(chain.from_iterable(parts))}
    if kinds == {np.ndarray} and {(a.dtype, a.shape[1:]) for a in parts} == {
        (parts[0].dtype, (2,))
    }:
        return {"edges": np.concatenate(parts)}
    return None
