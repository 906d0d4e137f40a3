"""Checks input whole, numbers its ids, and gathers its edges into snapshots."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np

from coterie.alarms.events import Counters
from coterie.core.arrays import Flags, Ints, Slots
from coterie.errors import InputError, LimitError
from coterie.graph.snapshot import fingerprint
from coterie.reading.edges import TimedEdges
from coterie.settings import Settings
from coterie.stream.archive import RowArchive
from coterie.stream.buckets import Buckets, ClosedBucket
from coterie.stream.common_values import CommonValues
from coterie.stream.muting import MutedNodes
from coterie.stream.nodes import Nodes
from coterie.stream.rows import Rows
from coterie.stream.snapshots import edge_keys, matrix_rows

Snapshot = Mapping[str, Any]


class Intake:
    """The first stage of a pipeline. A call that raises `InputError` has changed nothing."""

    def __init__(
        self,
        settings: Settings,
        nodes: Nodes,
        buckets: Buckets,
        archive: RowArchive,
        counters: Counters,
    ) -> None:
        self._settings, self._nodes, self._buckets = settings, nodes, buckets
        self._archive, self._counters = archive, counters
        self.muted, self.common_values = MutedNodes(settings, nodes), CommonValues(nodes)

    def take_snapshots(self, snapshots: Sequence[Snapshot]) -> tuple[list[Rows], list[int]]:
        """Return each snapshot's rows, and its fingerprint if it has a `step`, or else 0."""
        fingerprints, first = [0] * len(snapshots), 0
        with self._nodes.tentatively():
            keys, sizes = self._keys_of_all(snapshots)
            for i, size in enumerate(sizes):
                if snapshots[i].get("step"):
                    fingerprints[i] = fingerprint(keys[first : first + size])
                first += size
            kept, loops, muted = self._filter(given := keys)
            if loops or muted:
                keys = keys.compress(kept, axis=0)
                owners = np.arange(len(sizes)).repeat(sizes)[kept]
                sizes = np.bincount(owners, minlength=len(sizes)).tolist()
            rows = Rows.unnumbered(self._nodes.admit(keys))
        if muted:
            self.muted.note_matches(given[~kept])
        self._counters.self_loops += loops
        self._counters.muted_edges += muted
        return rows.split(sizes), fingerprints

    def take_edges(self, batch: TimedEdges) -> tuple[int, int, int]:
        """Put edges into their buckets. Return how many were accepted, late and self-loops."""
        with self._nodes.tentatively():
            given = self._nodes.keys_of_edges(batch)
            kept, loops, muted = self._filter(given)
            taken = np.flatnonzero(kept)
            keys, times = given.take(taken, axis=0), batch.times[taken]
            plan = self._buckets.plan(times, keys[:, 0], self._nodes.limits.max_snapshot_edges)
            slots = self._nodes.admit(keys.compress(plan.arrivals.on_time, axis=0))
        taken, late = taken[plan.arrivals.on_time], len(keys) - len(slots)
        if batch.amounts is None:
            amounts = np.full(len(taken), np.nan)
        else:
            amounts = batch.amounts[batch.origins[taken]]
        rows = Rows(slots, self._archive.add(batch)[taken], amounts, batch.times[taken])
        self._buckets.add(plan, rows)
        if muted:
            self.muted.note_matches(given[~kept])
        counters = self._counters
        counters.filtered_rows += batch.left_out
        counters.muted_edges += muted
        counters.late_edges += late
        counters.self_loops += loops
        return len(slots), late, loops

    def preview(self, batch: TimedEdges) -> tuple[Ints, Slots]:
        """Return the buckets and slots of edges that `take_edges` is yet to get."""
        with self._nodes.tentatively():
            keys = self._nodes.keys_of_edges(batch)
            kept, _, _ = self._filter(keys)
            slots = self._nodes.admit(keys.compress(kept, axis=0))
        return batch.times[kept] // self._buckets.length, slots

    def take_closed(self) -> Iterator[ClosedBucket]:
        """Remove and yield the closed buckets.

        They lack the edges that were muted as they waited, and the links to common values.
        """
        counters = self._counters
        carried, strays = self._buckets.take_counts()
        counters.carried_edges += carried
        counters.stray_edges += strays
        for bucket in self._buckets.take_closed():
            counters.edges += bucket.merged
            if self.muted:
                kept, _, muted = self._filter(self._nodes.keys[bucket.rows.edges])
                counters.muted_edges += muted
                bucket = bucket.taken(kept)
            if self._settings.links:
                bucket = bucket.taken(
                    self.common_values.screen(self._nodes.keys[bucket.rows.edges])
                )
            yield bucket

    def fingerprint(self, snapshot: Snapshot) -> int:
        """Return a positive number that is the same for snapshots with the same edges."""
        with self._nodes.tentatively(keep=False):
            return fingerprint(self._keys_of(snapshot))

    def _keys_of(self, snapshot: Snapshot) -> Ints:
        edges, adjacency, nodes = snapshot.get("edges"), snapshot.get("adjacency"), self._nodes
        if (edges is None) == (adjacency is None):
            raise InputError("a snapshot needs either edges or adjacency")
        if adjacency is None:
            keys = edge_keys(edges, nodes)
        else:
            keys = matrix_rows(adjacency, self._settings.node_count, self._settings.bipartite)
            if self._settings.bipartite:
                keys = nodes.keys_of(keys)
        if len(keys) > 2 * nodes.limits.max_snapshot_edges:
            raise LimitError(f"more than the limit of {nodes.limits.max_snapshot_edges} edges")
        return keys.reshape(-1, 2)

    def _keys_of_all(self, snapshots: Sequence[Snapshot]) -> tuple[Ints, list[int]]:
        if len(snapshots) == 1:
            keys = self._keys_of(snapshots[0])
            return keys, [len(keys)]
        if whole := _joined(snapshots):
            with suppress(InputError):  # the loop below raises it again, and names the snapshot
                return self._keys_of(whole), [len(snapshot["edges"]) for snapshot in snapshots]
        keyed = []
        for number, snapshot in enumerate(snapshots, 1):
            try:
                keyed.append(self._keys_of(snapshot))
            except InputError as error:
                raise type(error)(f"snapshot {number}: {error}") from None
        return np.concatenate(keyed), list(map(len, keyed))

    def _filter(self, keys: Ints) -> tuple[Flags, int, int]:
        """Return which edges to keep, and how many of the others are self-loops and muted."""
        kept = keys[:, 0] != keys[:, 1]
        proper = int(np.count_nonzero(kept))
        if not self.muted:
            return kept, len(keys) - proper, 0
        kept &= ~self.muted.covers(keys).any(axis=1)
        return kept, len(keys) - proper, proper - int(np.count_nonzero(kept))


def _joined(snapshots: Sequence[Snapshot]) -> Snapshot | None:
    """Return all their edges as one snapshot, if they are lists, or arrays of one type."""
    parts: list[Any] = [s.get("edges") if s.get("adjacency") is None else None for s in snapshots]
    kinds = set(map(type, parts))
    if kinds == {list}:
        return {"edges": list(chain.from_iterable(parts))}
    if kinds == {np.ndarray} and all(a.dtype == parts[0].dtype for a in parts):
        return {"edges": np.concatenate(parts)} if {a.shape[1:] for a in parts} == {(2,)} else None
    return None
