"""What a monitor remembers of one node: its partners, its activity over time, and its rows."""

from itertools import compress
from typing import Any, NamedTuple, cast, get_args

import numpy as np

from coterie.alarms.describer import Describer
from coterie.alarms.events import Activity, Member, Partner, Side, Traffic
from coterie.alarms.excerpts import Excerpt
from coterie.alarms.group_rows import GroupRows
from coterie.core.arrays import Flags, Ints
from coterie.stream.history import KeySet, PastRows
from coterie.stream.nodes import Nodes
from coterie.stream.rows import first_of_row

PARTNERS_SHOWN, MOST_POINTS, MOST_ROWS = 100, 200, 10_000
SIDES: tuple[Side, ...] = get_args(Side)


class _NodeRows(NamedTuple):
    rows: PastRows
    sends: Flags
    first_step: int  # of all the rows that are remembered
    sides: dict[str, Any]  # the fields `side` and `known_sides`, in a two-sided network


def describe_member(name: str, side: Side | None, nodes: Nodes, stream: Describer) -> Member:
    """Return a node's page. It is empty for an id that is not known."""
    (rows, sends, first, sides), clock = _rows_of(name, side, nodes, stream), stream.clock
    partners, count = _partners(np.where(sends, rows.ends[:, 1], rows.ends[:, 0]), sends, nodes)
    is_counted = ~sends | first_of_row(rows.serials)  # a row to several targets is sent once
    steps, sends = rows.steps[is_counted], sends[is_counted]
    stride = max(1, -((first - clock.step - 1) // MOST_POINTS))
    starts, traffic = _traffic_by(first + (steps - first) // stride * stride, sends)
    page = Member(
        id=name,
        first_step=first,
        first_time=clock.time_of(first),
        last_step=clock.step,
        stride=stride,
        partner_count=count,
        partners=partners,
        activity=[
            Activity(step=start, time=clock.time_of(start), **own)
            for start, own in zip(starts, traffic, strict=True)
        ],
    )
    return cast(Member, page | sides)


def member_rows(
    name: str, side: Side | None, nodes: Nodes, stream: Describer
) -> tuple[Excerpt, int]:
    """Return a node's latest rows with all their columns, and how many earlier ones it has."""
    rows = _rows_of(name, side, nodes, stream).rows
    firsts = np.flatnonzero(first_of_row(rows.serials))
    earlier, rows = max(0, len(firsts) - MOST_ROWS), rows.taken(firsts[-MOST_ROWS:])
    keys, ends = np.unique(rows.ends, return_inverse=True)
    ids = [nodes.name(slot) if slot >= 0 else "" for slot in nodes.slots_of(keys).tolist()]
    return stream.excerpt(GroupRows(ids, None, *rows._replace(ends=ends.reshape(-1, 2)))), earlier


def _rows_of(name: str, side: Side | None, nodes: Nodes, stream: Describer) -> _NodeRows:
    keys, sides = nodes.keys_on_any_side([name]), dict[str, Any]()
    if len(keys) == len(SIDES):
        known = list(compress(SIDES, nodes.slots_of(keys) >= 0))
        side = side or (known or SIDES)[0]
        keys, sides = keys[[SIDES.index(side)]], {"side": side, "known_sides": known}
    node, parts, first = KeySet(keys), [], stream.clock.step + 1
    for part in stream.recent.backwards(1, stream.clock.step):
        parts.append(part.taken((node.places(part.ends) == 0).any(axis=1)))
        first = int(part.steps[0]) if len(part.steps) else first
    rows = PastRows.joined(parts[::-1])
    return _NodeRows(rows, node.places(rows.ends)[:, 0] == 0, first, sides)


def _partners(keys: Ints, sends: Flags, nodes: Nodes) -> tuple[list[Partner], int]:
    """Return the busiest partners that are not forgotten, and how many there are in all."""
    slots = nodes.slots_of(keys).astype(np.int64)
    known = [own for own in zip(*_traffic_by(slots, sends), strict=True) if own[0] >= 0]
    known.sort(key=lambda own: (-own[1]["rows"], nodes.keys.item(own[0])))
    busiest = [Partner(id=nodes.name(slot), **traffic) for slot, traffic in known[:PARTNERS_SHOWN]]
    return busiest, len(known)


def _traffic_by(labels: Ints, sends: Flags) -> tuple[list[int], list[Traffic]]:
    """Return the distinct labels of some rows in rising order, and the traffic under each."""
    distinct, label_of = np.unique(labels, return_inverse=True)
    rows, sent = np.bincount(label_of).tolist(), np.bincount(label_of, sends).astype(int).tolist()
    traffic = [Traffic(rows=n, sent=s, received=n - s) for n, s in zip(rows, sent, strict=True)]
    return distinct.tolist(), traffic
