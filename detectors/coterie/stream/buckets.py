"""Timestamped edges, gathered into snapshots of one length. docs/input.md has the rules."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from coterie.core.arrays import Floats, Ints, Slots
from coterie.core.state import State, Stateful
from coterie.durations import SECOND
from coterie.errors import LimitError
from coterie.stream.rows import NO_ROWS, Rows, Shelf, joined
from coterie.stream.watermark import (
    QUORUM,
    SAVED_FIELDS,
    Arrivals,
    Mark,
    Rules,
    follow,
    lateness_rungs,
    new_mark,
)


class Plan(NamedTuple):
    """What some rows would do, worked out before anything changes."""

    times: Ints
    arrivals: Arrivals
    mark: Mark
    lags: Floats


class ClosedBucket(NamedTuple):
    number: int
    rows: Rows
    repeats: int = 0  # the last rows, which were carried here but whose pairs have been counted
    merged: int = 0  # carried pairs that are here anyway


class Buckets(Stateful):
    """Bucket n covers `length` microseconds from n × `length`."""

    SAVED = {
        "lags": "_lags",
        "open": "_open",
        "held": "_held",
        "carried": "_carried",
        "counted": "_counted",
    }

    def __init__(self, length: int, lateness: int | None) -> None:
        self.length, self._rungs = length, lateness_rungs(length)
        self._mark, self._lags = new_mark(), np.zeros(len(self._rungs))
        self.shortest_leap = SECOND
        self._open = Shelf[int]()
        self._held = Shelf[int]()  # by time: rows that are too far ahead to be believed yet
        # Rows that found their bucket closed early, by the bucket that hosts them and their own.
        self._carried = Shelf[tuple[int, int]]()
        self._counted = Shelf[int]()  # the rows of buckets that closed early
        self._carried_rows = self._stray_rows = 0
        self.set_lateness(lateness)

    def set_lateness(self, lateness: int | None) -> None:
        """None has it learned."""
        self._learns = lateness is None
        if lateness is not None:
            self._mark["lateness"] = lateness

    def take_counts(self) -> tuple[int, int]:
        """Return how many rows were carried on, and how many were strays, since the last call."""
        counts, self._carried_rows, self._stray_rows = (self._carried_rows, self._stray_rows), 0, 0
        return counts

    @property
    def lateness(self) -> int:
        return self._at("lateness")

    @property
    def closed_before(self) -> int:
        return self._at("closed_before")

    def __bool__(self) -> bool:
        return bool(self._open or self._held or self._carried)

    def plan(self, times: Ints, sources: Ints, most_rows: int) -> Plan:
        """Refuses rows that would put more than `most_rows` into one bucket."""
        count, mark, lags = len(times), self._mark.copy(), self._lags.copy()
        numbers, flags = np.empty((2, count), np.int64), np.empty((3, count), np.bool_)
        found = Arrivals(numbers[0], numbers[1], flags[0], flags[1], flags[2])
        rules = Rules(self.length, self._rungs, self._learns, self.shortest_leap)
        follow(mark, lags, rules, np.array(times), np.array(sources), found)
        if count + self._open.size + self._carried.size + self._held.size > most_rows:
            hosts = np.maximum(times // self.length, found.closed_before)[found.on_time]
            for host, rows in zip(*np.unique(hosts, return_counts=True), strict=True):
                rows += self._open.size_at(host) + self._carried.size + self._held.size
                if rows > most_rows:
                    raise LimitError(f"more than the limit of {most_rows} edges in one bucket")
        return Plan(times, found, mark, lags)

    def add(self, plan: Plan, rows: Rows) -> None:
        """Take the rows of a plan that are on time."""
        times, found = plan.times, plan.arrivals
        if len(rows.edges) < len(times):
            times, found = times[found.on_time], Arrivals._make(v[found.on_time] for v in found)
        for first, last in pairwise([0, *np.flatnonzero(found.restarted).tolist(), len(times)]):
            if first < last:
                part = slice(first, last)
                if found.restarted[first]:
                    self._start_afresh(int(found.newest[first]))
                self._file(times[part], rows.taken(part), Arrivals._make(v[part] for v in found))
        self._mark, self._lags = plan.mark, plan.lags

    def waiting(self) -> list[Rows]:
        shelves = (self._open, self._held, self._carried, self._counted)
        return [rows for shelf in shelves for rows in shelf.parts()]

    def close_before(self, number: int) -> None:
        self._mark["closed_before"] = self._mark["late_before"] = number

    def close_all(self) -> None:
        """For good: rows that still come for these buckets are late."""
        if not self:
            return
        self._believe_the_doubted()
        present, numbers = self._present(), sorted(self._open)
        while numbers and numbers[-1] > max([present, *numbers[-2:-1]]) + 1:
            if self._open.size_at(number := numbers.pop()) >= QUORUM:
                break
            self._take_stray(self._open.pop(number), present)
        self.close_before(max([*self._open, *self._hosts()]) + 1)

    def close_early(self, silence: int) -> None:
        """After `silence` microseconds without rows. Rows that still come are carried on."""
        newest = self._at("newest")
        was_idle = all(number > newest // self.length for number in self._open)
        if was_idle or self._mark["doubted_times"].max() - newest <= silence:
            self._believe_the_doubted()
        last = self._at("newest") // self.length
        due = [n for n in self._open if n <= last]
        # No further, or each pause would take the steps further ahead of the times.
        due += [host for host in self._hosts() if host <= last + 1]
        self._mark["closed_before"] = max([self.closed_before, *(number + 1 for number in due)])

    def take_closed(self) -> Iterator[ClosedBucket]:
        """Remove the closed buckets that hold edges, oldest first."""
        before, late_before = self.closed_before, self._at("late_before")
        for number in sorted(n for n in {*self._open, *self._hosts()} if n < before):
            rows = self._open.pop(number)
            if self._carried or number >= late_before:
                self._counted.put(number, rows)
            yield self._with_carried(number, rows) if self._carried else ClosedBucket(number, rows)
        for number in [n for n in self._counted if n < late_before]:
            if all(own != number for _, own in self._carried):
                self._counted.pop(number)

    def saved(self) -> State:
        mark = {key: self._mark[field][0] for key, field in SAVED_FIELDS.items()}
        return super().saved() | {"mark": mark}

    def restore(self, state: State) -> None:
        super().restore(state)
        for key, field in SAVED_FIELDS.items():
            self._mark[field] = state["mark"][key]

    def _at(self, name: str) -> int:
        return int(self._mark[name][0])

    def _present(self) -> int:
        return max(self._at("newest") // self.length, self.closed_before)

    def _hosts(self) -> set[int]:
        return {host for host, _ in self._carried}

    def _file(self, times: Ints, rows: Rows, found: Arrivals) -> None:
        numbers = times // self.length
        if self._held or not found.believed.all():
            numbers, rows, found = self._settle_far_rows(times, rows, found)
        if (early := numbers < found.closed_before).any():
            self._carried_rows += int(early.sum())
            owners = np.column_stack([numbers, found.closed_before])
            for own, host in np.unique(owners[early], axis=0).tolist():
                self._carried.put((host, own), rows.taken((owners == (own, host)).all(axis=1)))
            numbers, rows = numbers[~early], rows.taken(~early)
        self._open.spread(numbers, rows)

    def _settle_far_rows(
        self, times: Ints, rows: Rows, found: Arrivals
    ) -> tuple[Ints, Rows, Arrivals]:
        """The next believed row shows whether a row far ahead was a stray. Until then it waits."""
        held = [(time, self._held.pop(time)) for time in list(self._held)]
        earlier = np.repeat([time for time, _ in held], [len(r.edges) for _, r in held])
        times = np.concatenate([earlier.astype(np.int64), times])
        rows = joined([*(part for _, part in held), rows])
        own = np.maximum(np.arange(len(times)) - len(earlier), 0)
        believed = np.append(np.flatnonzero(found.believed), len(found.believed))
        judge = believed[believed.searchsorted(own)]
        unjudged = judge == len(found.believed)
        judge -= unjudged
        far = times - found.newest[judge] > self._rungs[-1]
        present = np.maximum(found.newest // self.length, found.closed_before)[judge]
        numbers, kept = np.where(far, present, times // self.length), ~(far & unjudged)
        self._stray_rows += int((far & kept).sum())
        self._held.spread(times[~kept], rows.taken(~kept))
        return numbers[kept], rows.taken(kept), Arrivals._make(v[own[kept]] for v in found)

    def _start_afresh(self, time: int) -> None:
        for number in list(self._open):
            if abs(number - time // self.length) > self._rungs[-1] // self.length:
                self._take_stray(self._open.pop(number), time // self.length)

    def _take_stray(self, rows: Rows, number: int) -> None:
        self._stray_rows += len(rows.edges)
        self._open.put(number, rows)

    def _believe_the_doubted(self) -> None:
        times = self._mark["doubted_times"][0, : self._at("doubted")].tolist()
        for time in list(self._held):
            self._open.put(time // self.length, self._held.pop(time))
        self._mark["newest"], self._mark["doubted"] = max([self._at("newest"), *times]), 0

    def _with_carried(self, number: int, rows: Rows) -> ClosedBucket:
        """A pair counts once for its own bucket, whichever snapshot it is counted in."""
        fresh, repeats, pairs = [rows], [NO_ROWS], len(np.unique(_pairs(rows.edges)))
        for key in sorted(key for key in self._carried if key[0] == number):
            part, own = self._carried.pop(key), key[1]
            known = np.isin(_pairs(part.edges), _pairs(self._counted.at(own).edges))
            fresh.append(part.taken(~known))
            repeats.append(part.taken(known))
            pairs += len(np.unique(_pairs(fresh[-1].edges)))
            self._counted.put(own, fresh[-1])
        merged = pairs - len(np.unique(_pairs(joined(fresh).edges)))
        return ClosedBucket(number, joined(fresh + repeats), len(joined(repeats).edges), merged)


def _pairs(edges: Slots) -> Ints:
    return np.asarray(edges.min(axis=1).astype(np.int64) << 32 | edges.max(axis=1))
