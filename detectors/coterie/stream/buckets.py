"""Gathers timestamped edges into snapshots of one length. docs/input.md has the rules.

A row that does not end up in its own bucket is one of three kinds:

- *Late:* its bucket has closed for good, and it is dropped.
- *Carried:* its bucket closed early, so it joins the first open one, which is its *destination*.
- *Stray:* its time lies so far from the other rows that it must be wrong, so it joins the current
  bucket.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from coterie.core.arrays import Flags, Floats, Ints, Slots
from coterie.core.state import State, Stateful
from coterie.durations import SECOND
from coterie.errors import LimitError
from coterie.stream.rows import NO_ROWS, Rows, RowsByKey, joined
from coterie.stream.watermark import (
    QUORUM,
    SAVED_FIELDS,
    Arrivals,
    TimeRules,
    Watermark,
    advance_watermark,
    lateness_levels,
    new_watermark,
)


class BucketPlan(NamedTuple):
    """What some rows would do to the watermark, worked out before anything changes."""

    times: Ints
    arrivals: Arrivals
    watermark: Watermark
    lags: Floats


class ClosedBucket(NamedTuple):
    """The rows of one snapshot.

    Attributes:
        number: The bucket's number.
        rows: Its own rows, and then those that were carried into it.
        repeats: How many of the last rows are carried ones whose pairs were counted earlier.
        merged: How many carried pairs are new to their own bucket, but are in this one anyway.
    """

    number: int
    rows: Rows
    repeats: int = 0
    merged: int = 0

    @property
    def counted_edges(self) -> Slots:
        """The edges of its rows, without the repeats."""
        return self.rows.edges[: len(self.rows.edges) - self.repeats]

    def taken(self, kept: Flags) -> "ClosedBucket":
        """Return the bucket with only the edges that a mask keeps."""
        repeats = int(kept[len(kept) - self.repeats :].sum())
        return self._replace(rows=self.rows.taken(kept), repeats=repeats)


class Buckets(Stateful):
    """The rows that wait for their buckets to close. It is true while there are any.

    Attributes:
        length: That of a bucket, in microseconds. Bucket n begins at n × `length`.
        shortest_jump: A time no further ahead than this is never suspect.
    """

    SAVED = {
        "lags": "_lags",
        "open": "_open",
        "held": "_suspect",
        "carried": "_carried",
        "counted": "_counted",
    }

    def __init__(self, length: int, lateness: int | None) -> None:
        self.length, self.shortest_jump = length, SECOND
        self._levels = lateness_levels(length)
        self._longest_lateness = int(self._levels[-1])
        self._watermark, self._lags = new_watermark(), np.zeros(len(self._levels))
        self._open = RowsByKey[int]()  # by bucket
        self._suspect = RowsByKey[int]()  # by time: far ahead, and neither accepted nor stray yet
        self._carried = RowsByKey[tuple[int, int]]()  # by destination and own bucket
        self._counted = RowsByKey[int]()  # by bucket, for those that closed early
        self._carried_rows = self._stray_rows = 0
        self.set_lateness(lateness)

    def __bool__(self) -> bool:
        return bool(self._open or self._suspect or self._carried)

    @property
    def lateness(self) -> int:
        """The microseconds for which a bucket stays open behind the newest time."""
        return self._field("lateness")

    @property
    def closed_before(self) -> int:
        """The number of the first bucket that is still open."""
        return self._field("closed_before")

    def set_lateness(self, lateness: int | None) -> None:
        """Fix the lateness in microseconds, or with None learn it from now on."""
        self._learns_lateness = lateness is None
        if lateness is not None:
            self._watermark["lateness"] = lateness

    def take_counts(self) -> tuple[int, int]:
        """Return how many rows were carried on, and how many were strays, since the last call."""
        counts, self._carried_rows, self._stray_rows = (self._carried_rows, self._stray_rows), 0, 0
        return counts

    def waiting(self) -> list[Rows]:
        """Return all rows that are still held, whose slots and serials must stay valid."""
        stores = (self._open, self._suspect, self._carried, self._counted)
        return [rows for store in stores for rows in store.parts()]

    # Taking rows.

    def plan(self, times: Ints, sources: Ints, most_rows: int) -> BucketPlan:
        """Work out which of these rows are on time. It changes nothing.

        Raises:
            LimitError: They would put more than `most_rows` into one bucket.
        """
        watermark = self._watermark.copy()
        lags = self._lags.copy()
        found = Arrivals.empty(len(times))
        rules = TimeRules(self.length, self._levels, self._learns_lateness, self.shortest_jump)
        advance_watermark(watermark, lags, rules, np.array(times), np.array(sources), found)
        if len(times) + self._open.size + self._carried.size + self._suspect.size > most_rows:
            self._check_sizes(times, found, most_rows)
        return BucketPlan(times, found, watermark, lags)

    def add(self, plan: BucketPlan, rows: Rows) -> None:
        """Carry out a plan. `rows` are those of its rows that are on time."""
        times, found = plan.times, plan.arrivals
        if len(rows.edges) < len(times):
            times, found = times[found.on_time], found.taken(found.on_time)
        for first, stop in pairwise([0, *found.restarted.nonzero()[0].tolist(), len(times)]):
            if first < stop:
                part = slice(first, stop)
                if found.restarted[first]:
                    self._restart_at(int(found.newest[first]))
                self._store(times[part], rows.taken(part), found.taken(part))
        self._watermark, self._lags = plan.watermark, plan.lags

    def _check_sizes(self, times: Ints, found: Arrivals, most_rows: int) -> None:
        destinations = np.maximum(times // self.length, found.closed_before)[found.on_time]
        may_join = self._carried.size + self._suspect.size
        for number, new in zip(*np.unique(destinations, return_counts=True), strict=True):
            if new + self._open.size_of(number) + may_join > most_rows:
                raise LimitError(f"more than the limit of {most_rows} edges in one bucket")

    def _store(self, times: Ints, rows: Rows, found: Arrivals) -> None:
        numbers = times // self.length
        if self._suspect or not found.accepted.all():
            numbers, rows, found = self._settle_suspects(times, rows, found)
        if (is_carried := numbers < found.closed_before).any():
            self._carry(
                numbers[is_carried], found.closed_before[is_carried], rows.taken(is_carried)
            )
            numbers, rows = numbers[~is_carried], rows.taken(~is_carried)
        self._open.add_each(numbers, rows)

    def _carry(self, numbers: Ints, destinations: Ints, rows: Rows) -> None:
        self._carried_rows += len(numbers)
        moves = np.column_stack([numbers, destinations])
        for own, destination in np.unique(moves, axis=0).tolist():
            moved = (moves == (own, destination)).all(axis=1)
            self._carried.add((destination, own), rows.taken(moved))

    def _settle_suspects(
        self, times: Ints, rows: Rows, found: Arrivals
    ) -> tuple[Ints, Rows, Arrivals]:
        """Return the buckets, rows and arrivals of those rows, new or waiting, that are settled.

        A row is a stray if it is still far ahead when the next accepted row has come. Until that
        comes, a row that is far ahead waits.
        """
        times, rows, waited = self._with_waiting_suspects(times, rows)
        arrival = np.maximum(np.arange(len(times)) - waited, 0)  # those that waited take the first
        accepted = np.append(np.flatnonzero(found.accepted), len(found.accepted))
        next_accepted = accepted[accepted.searchsorted(arrival)]
        undecided = next_accepted == len(found.accepted)
        then = found.taken(next_accepted - undecided)
        is_far = times - then.newest > self._longest_lateness
        current = np.maximum(then.newest // self.length, then.closed_before)
        numbers, settled = np.where(is_far, current, times // self.length), ~(is_far & undecided)
        self._stray_rows += int((is_far & settled).sum())
        self._suspect.add_each(times[~settled], rows.taken(~settled))
        return (
            numbers[settled],
            rows.as_strays(is_far).taken(settled),
            found.taken(arrival[settled]),
        )

    def _with_waiting_suspects(self, times: Ints, rows: Rows) -> tuple[Ints, Rows, int]:
        """Put the suspect rows in front of new ones. Also return how many they are."""
        waiting_times = list(self._suspect)
        parts = list(map(self._suspect.pop, waiting_times))
        earlier = np.array(waiting_times, np.int64).repeat([len(part.edges) for part in parts])
        return np.concatenate([earlier, times]), joined([*parts, rows]), len(earlier)

    def _restart_at(self, time: int) -> None:
        """Treat the rows so far as strays, if they lie far from the stream's true beginning."""
        for number in list(self._open):
            if abs(number - time // self.length) > self._longest_lateness // self.length:
                self._move_strays(number, time // self.length)

    def _move_strays(self, number: int, destination: int) -> None:
        rows = self._open.pop(number)
        self._stray_rows += len(rows.edges)
        self._open.add(destination, rows.as_strays())

    # Closing buckets.

    def close_before(self, number: int) -> None:
        """Close all buckets before this one for good, so that further rows for them are late."""
        self._watermark["closed_before"] = self._watermark["late_before"] = number

    def close_all(self) -> None:
        """Close all buckets that hold rows for good."""
        if not self:
            return
        self._accept_suspects()
        current = max(self._field("newest") // self.length, self.closed_before)
        numbers = sorted(self._open)
        # A last bucket with few rows, and a gap before it, holds strays.
        while numbers and numbers[-1] > max([current, *numbers[-2:-1]]) + 1:
            if self._open.size_of(number := numbers.pop()) >= QUORUM:
                break
            self._move_strays(number, current)
        self.close_before(max([*self._open, *self._destinations()]) + 1)

    def close_early(self, silence: int) -> None:
        """Close buckets after `silence` microseconds without rows. Later rows are carried on."""
        newest = self._field("newest")
        was_idle = all(number > newest // self.length for number in self._open)
        if was_idle or self._watermark["suspect_times"].max() - newest <= silence:
            self._accept_suspects()
        last = self._field("newest") // self.length
        closing = [number for number in self._open if number <= last]
        # No further, or each pause would take the steps further ahead of the times.
        closing += [number for number in self._destinations() if number <= last + 1]
        self._watermark["closed_before"] = max([self.closed_before, *(n + 1 for n in closing)])

    def take_closed(self) -> Iterator[ClosedBucket]:
        """Remove and yield the closed buckets that hold edges, the oldest first."""
        before, late_before = self._field("closed_before"), self._field("late_before")
        for number in sorted(n for n in {*self._open, *self._destinations()} if n < before):
            rows = self._open.pop(number)
            if self._carried or number >= late_before:
                self._counted.add(number, rows)
            yield self._with_carried(number, rows) if self._carried else ClosedBucket(number, rows)
        for number in [n for n in self._counted if n < late_before]:
            if all(own != number for _, own in self._carried):
                self._counted.pop(number)

    def _accept_suspects(self) -> None:
        times = self._watermark["suspect_times"][0, : self._field("suspects")].tolist()
        for time in list(self._suspect):
            self._open.add(time // self.length, self._suspect.pop(time))
        self._watermark["newest"] = max([self._field("newest"), *times])
        self._watermark["suspects"] = 0

    def _with_carried(self, number: int, rows: Rows) -> ClosedBucket:
        """Add the rows that were carried into a bucket.

        A pair counts once for its own bucket, whichever snapshot it is counted in.
        """
        fresh, repeats = [rows], [NO_ROWS]
        for key in sorted(key for key in self._carried if key[0] == number):
            part, own = self._carried.pop(key), key[1]
            known = np.isin(_pair_codes(part.edges), _pair_codes(self._counted.get(own).edges))
            fresh.append(part.taken(~known))
            repeats.append(part.taken(known))
            self._counted.add(own, fresh[-1])
        merged = sum(map(_distinct_pairs, fresh)) - _distinct_pairs(joined(fresh))
        return ClosedBucket(number, joined(fresh + repeats), len(joined(repeats).edges), merged)

    def _destinations(self) -> set[int]:
        return {destination for destination, _ in self._carried}

    def _field(self, name: str) -> int:
        value: int = self._watermark[name].item()
        return value

    def saved(self) -> State:
        """Return the state, with the watermark field by field."""
        fields = {key: self._watermark[field][0] for key, field in SAVED_FIELDS.items()}
        return super().saved() | {"mark": fields}

    def restore(self, state: State) -> None:
        """Take over a saved state and its watermark."""
        super().restore(state)
        for key, field in SAVED_FIELDS.items():
            self._watermark[field] = state["mark"][key]


def _pair_codes(edges: Slots) -> Ints:
    """Return a number for each edge that is the same in both directions."""
    return np.asarray(edges.min(axis=1).astype(np.int64) << 32 | edges.max(axis=1))


def _distinct_pairs(rows: Rows) -> int:
    return len(np.unique(_pair_codes(rows.edges)))
