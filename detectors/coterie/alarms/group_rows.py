"""The rows among a group's members, from which its evidence, its diagram and its exports come."""

import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import msgspec
import numpy as np

from coterie.alarms.events import Side
from coterie.alarms.shapes import Flows
from coterie.core.arrays import Flags, Floats, Ints
from coterie.core.links import split_link
from coterie.durations import format_time
from coterie.reading.edges import NO_TIME
from coterie.stream.rows import first_of_row

# Stores hold packed rows, so these types and their order cannot change.
_PACKED_TYPES = ("<i8", "<i4", "<i8", "<f8", "<i8")
_NEVER = np.iinfo(np.int64).max


class Extents(NamedTuple):
    """The first and the last step and time of each of several sets of rows."""

    first_steps: Ints
    last_steps: Ints
    first_times: Ints
    last_times: Ints

    def of(self, place: int) -> dict[str, Any]:
        """Return those of one set by their names in the evidence, with None for what it lacks."""
        first_step, last_step, first, last = (column.item(place) for column in self)
        has_rows, has_times = 0 < first_step < _NEVER, first != _NEVER
        return {
            "first_step": first_step if has_rows else None,
            "last_step": last_step if has_rows else None,
            "first_row_time": format_time(first) if has_times else None,
            "last_row_time": format_time(last) if has_times else None,
        }


class GroupRows(NamedTuple):
    """A group's members, and one entry for each edge among them, in order of step.

    Attributes:
        ids: The members.
        sources: If the group has two sides, how many of the first members are sources.
        steps: Each edge's step, or 0 if an earlier release did not keep it.
        ends: Its source and its target, as places in `ids`.
        serials: As in `Rows`. So are `amounts` and `times`.
        links: The setting of that name, if the targets are linked values.
    """

    ids: list[str]
    sources: int | None
    steps: Ints
    ends: Ints
    serials: Ints
    amounts: Floats
    times: Ints
    links: Sequence[str] = ()

    @property
    def _arrays(self) -> list[Any]:
        return [self.steps, self.ends, self.serials, self.amounts, self.times]

    def link(self, place: int) -> str | None:
        """Return the column whose value the member at a place in `ids` is, if it is one."""
        return split_link(self.ids[place], self.links)[0] if self.side(place) == "target" else None

    def side(self, place: int) -> Side | None:
        """Return the side of the member at a place in `ids`, if the group has sides."""
        if self.sources is None:
            return None
        return "source" if place < self.sources else "target"

    def taken(self, which: Any) -> "GroupRows":
        """Return the same members, with the edges that a slice, a mask or some places select."""
        arrays = (column[which] for column in self._arrays)
        return GroupRows._make([self.ids, self.sources, *arrays, self.links])

    def firsts(self) -> Flags:
        """Return which edges are the first of their row."""
        return first_of_row(self.serials)

    def sent_and_received(self) -> tuple[Ints, Ints]:
        """Return each member's number of rows in each direction."""
        size = len(self.ids)
        sent = np.bincount(self.ends[self.firsts(), 0], minlength=size)
        return sent, np.bincount(self.ends[:, 1], minlength=size)

    def flows(self) -> tuple[Flows, Ints]:
        """Return the rows from each member to each other, and the flow that each edge is in."""
        size = len(self.ids)
        codes, flow_of, rows = np.unique(
            self.ends[:, 0] * size + self.ends[:, 1], return_inverse=True, return_counts=True
        )
        return Flows(size, *np.divmod(codes, size), rows), flow_of

    def totals(self, labels: Ints) -> Floats:
        """Return the total amount of the edges with each label."""
        return np.bincount(labels, np.nan_to_num(self.amounts)).astype(np.float64)

    def extents(self, count: int, *labelings: Ints) -> Extents:
        """Return those of `count` sets of edges. Each labeling puts every edge in one set."""
        found = Extents._make(np.full(count, start) for start in (_NEVER, 0, _NEVER, NO_TIME))
        latest = np.where(self.times == NO_TIME, _NEVER, self.times)
        for labels in labelings:
            np.minimum.at(found.first_steps, labels, self.steps)
            np.maximum.at(found.last_steps, labels, self.steps)
            np.minimum.at(found.first_times, labels, latest)
            np.maximum.at(found.last_times, labels, self.times)
        return found

    def extent(self) -> dict[str, Any]:
        """Return the first and the last step and time of all the rows."""
        return self.extents(1, np.zeros(len(self.steps), np.int64)).of(0)

    def packed(self) -> bytes:
        """Return the rows in the form in which a store keeps them."""
        columns = (
            c.astype(kind).tobytes() for c, kind in zip(self._arrays, _PACKED_TYPES, strict=True)
        )
        fields = [self.ids, self.sources, *columns, *self.links]
        return zlib.compress(msgspec.msgpack.encode(fields), 1)

    @classmethod
    def unpacked(cls, data: bytes) -> "GroupRows":
        """Return the rows that `packed` gave this data for."""
        ids, sources, *columns = msgspec.msgpack.decode(zlib.decompress(data))
        arrays: list[Any] = list(map(np.frombuffer, columns, _PACKED_TYPES))
        arrays[1] = arrays[1].astype(np.int64).reshape(-1, 2)
        return cls._make([ids, sources, *arrays, columns[len(arrays) :]])

    @classmethod
    def united(cls, groups: Sequence["GroupRows"]) -> "GroupRows":
        """Return all members and rows of some groups of one stream. A shared row counts once."""
        has_sides = all(group.sources is not None for group in groups)
        keys = [
            [(has_sides and g.side(place) == "target", name) for place, name in enumerate(g.ids)]
            for g in groups
        ]
        members = sorted(dict.fromkeys(key for own in keys for key in own), key=lambda key: key[0])
        places = {key: place for place, key in enumerate(members)}
        renumbered = (
            group._replace(
                ends=np.array([places[key] for key in own], np.int64)[group.ends]
            )._arrays
            for group, own in zip(groups, keys, strict=True)
        )
        sources = sum(not is_target for is_target, _ in members) if has_sides else None
        columns = map(np.concatenate, zip(*renumbered, strict=True))
        rows = cls._make([[name for _, name in members], sources, *columns, groups[0].links])
        # An edge from a snapshot has no serial, so one that two groups share is known by its step.
        owners = np.arange(len(groups)).repeat([len(group.steps) for group in groups])
        identities = np.column_stack([rows.steps, rows.serials, rows.ends])
        _, firsts, same = np.unique(identities, axis=0, return_index=True, return_inverse=True)
        rows = rows.taken((owners == owners[firsts][same.reshape(-1)]) | (rows.steps == 0))
        return rows.taken(rows.steps.argsort(kind="stable"))
