"""What a monitor remembers of one node."""

import numpy as np

from coterie.alarms.events import Activity, Member, Partner, Traffic
from coterie.stream.clock import Clock
from coterie.stream.contacts import FORGOTTEN
from coterie.stream.nodes import Nodes
from coterie.stream.recent import RecentRows

PARTNERS_SHOWN, POINTS = 100, 200


def describe_member(name: str, nodes: Nodes, past: RecentRows, clock: Clock) -> Member:
    step = clock.step
    older_steps, older, recent = *past.contacts.rows(), past.since(0)
    steps = np.concatenate([older_steps, *(np.full(len(s.rows.edges), s.step) for s in recent)])
    edges = np.concatenate([older, *(snapshot.rows.edges for snapshot in recent)])
    first = int(steps[0]) if len(steps) else step + 1
    is_own = np.isin(nodes.keys, nodes.keys_on_any_side([name]))[edges] & (edges != FORGOTTEN)
    touched = is_own.any(axis=1)
    steps, edges, sends = steps[touched], edges[touched], is_own[touched, 0]
    others, other_of = np.unique(np.where(sends, edges[:, 1], edges[:, 0]), return_inverse=True)
    rows, sent = np.bincount(other_of), np.bincount(other_of, sends).astype(np.int64)
    known = np.flatnonzero(others != FORGOTTEN)
    stride = max(1, -((first - step - 1) // POINTS))
    points, point_of = np.unique((steps - first) // stride, return_inverse=True)
    totals, own = np.bincount(point_of), np.bincount(point_of, sends).astype(np.int64)
    starts = (first + stride * points).tolist()
    return Member(
        id=name,
        first_step=first,
        first_time=clock.time_of(first),
        last_step=step,
        stride=stride,
        partner_count=len(known),
        partners=[
            Partner(id=nodes.name(others[i]), **_counts(rows[i], sent[i]))
            for i in known[np.lexsort((nodes.keys[others[known]], -rows[known]))][:PARTNERS_SHOWN]
        ],
        activity=[
            Activity(step=start, time=clock.time_of(start), **_counts(totals[i], own[i]))
            for i, start in enumerate(starts)
        ],
    )


def _counts(rows: int, sent: int) -> Traffic:
    return Traffic(rows=int(rows), sent=int(sent), received=int(rows - sent))
