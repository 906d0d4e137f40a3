"""What a monitor remembers of one node: its partners, and its activity over time."""

from itertools import compress
from typing import Any, cast, get_args

import numpy as np

from coterie.alarms.events import Activity, Member, Partner, Side, Traffic
from coterie.core.arrays import Flags, Ints, Slots
from coterie.stream.clock import Clock
from coterie.stream.contacts import FORGOTTEN
from coterie.stream.nodes import Nodes
from coterie.stream.recent import RecentRows

PARTNERS_SHOWN, MOST_POINTS = 100, 200
SIDES: tuple[Side, ...] = get_args(Side)


def describe_member(
    name: str, side: Side | None, nodes: Nodes, recent: RecentRows, clock: Clock
) -> Member:
    """Return a node's page. It is empty for an id that is not known."""
    keys, sides = nodes.keys_on_any_side([name]), dict[str, Any]()
    if len(keys) == len(SIDES):
        known = list(compress(SIDES, np.isin(keys, nodes.keys)))
        side = side or (known or SIDES)[0]
        keys, sides = keys[[SIDES.index(side)]], {"side": side, "known_sides": known}
    steps, edges = _remembered_rows(recent)
    first = int(steps[0]) if len(steps) else clock.step + 1
    is_own = np.isin(nodes.keys, keys)[edges] & (edges != FORGOTTEN)
    touched = is_own.any(axis=1)
    steps, edges, sends = steps[touched], edges[touched], is_own[touched, 0]
    partners, count = _partners(np.where(sends, edges[:, 1], edges[:, 0]), sends, nodes)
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


def _remembered_rows(recent: RecentRows) -> tuple[Ints, Slots]:
    """Return the step and the two ends of every row that is remembered, oldest first."""
    older_steps, older_edges = recent.contacts.rows()
    snapshots = recent.since(0)
    steps = [np.full(len(snapshot.rows.edges), snapshot.step) for snapshot in snapshots]
    edges = [snapshot.rows.edges for snapshot in snapshots]
    return np.concatenate([older_steps, *steps]), np.concatenate([older_edges, *edges])


def _partners(others: Slots, sends: Flags, nodes: Nodes) -> tuple[list[Partner], int]:
    """Return the busiest partners, and how many there are in all."""
    known = [own for own in zip(*_traffic_by(others, sends), strict=True) if own[0] != FORGOTTEN]
    known.sort(key=lambda own: (-own[1]["rows"], nodes.keys.item(own[0])))
    busiest = [Partner(id=nodes.name(slot), **traffic) for slot, traffic in known[:PARTNERS_SHOWN]]
    return busiest, len(known)


def _traffic_by(labels: Ints | Slots, sends: Flags) -> tuple[list[int], list[Traffic]]:
    """Return the distinct labels of some rows in rising order, and the traffic under each."""
    distinct, label_of = np.unique(labels, return_inverse=True)
    rows, sent = np.bincount(label_of).tolist(), np.bincount(label_of, sends).astype(int).tolist()
    traffic = [Traffic(rows=n, sent=s, received=n - s) for n, s in zip(rows, sent, strict=True)]
    return distinct.tolist(), traffic
