"""Which way a group's rows run: each member's role, and the shape of the whole."""

from typing import NamedTuple

import numpy as np

from coterie.alarms.events import Role, Shape
from coterie.core.arrays import Flags, Ints

MOSTLY = 0.75
CLIQUE_FROM = 0.8  # the share of all pairs that have a row


class Flows(NamedTuple):
    """Each ordered pair of members that has rows, and how many it has."""

    members: int
    sources: Ints
    targets: Ints
    rows: Ints

    def undirected(self) -> "Flows":
        """Return each pair once, with the rows of both directions added up."""
        low, high = np.minimum(self.sources, self.targets), np.maximum(self.sources, self.targets)
        pairs, places = np.unique(low * self.members + high, return_inverse=True)
        rows = np.bincount(places, self.rows).astype(np.int64)
        return Flows(self.members, *np.divmod(pairs, self.members), rows)

    def both_ways(self) -> "Flows":
        """Return each flow twice, once in each direction."""
        ends = np.append(self.sources, self.targets), np.append(self.targets, self.sources)
        return Flows(self.members, *ends, np.tile(self.rows, 2))


def role_of(sent: int, received: int) -> Role:
    """Return a member's role. A sender or a receiver has three quarters of its rows one way."""
    if sent + received and max(sent, received) >= MOSTLY * (sent + received):
        return "sender" if sent > received else "receiver"
    return "both"


def shape_of(flows: Flows) -> Shape:
    """Return the first shape that a group's flows fit. docs/evidence.md defines each."""
    if not len(flows.rows):
        return "mixed"
    if shape := _one_way(flows):
        return shape
    count, pairs = flows.members, flows.undirected()
    # Among three members, rows often run in a circle by chance, so more is asked of them.
    if count > 2 and _ring_rows(flows, 1) >= (0.85 if count == 3 else MOSTLY) * flows.rows.sum():
        return "cycle"
    if count > 4 and _ring_rows(pairs.both_ways(), 2) >= 0.9 * flows.rows.sum():
        return "cycle"
    density = len(pairs.rows) / (count * (count - 1) / 2)
    if 3 < count <= 256 and (count < 6 or density < 0.9) and _circulates(flows):
        return "cycle"
    if count > 3 and (count < 100 or density < 0.7) and _has_two_sides(pairs):
        return "two_sided"
    return "clique" if density >= CLIQUE_FROM else "mixed"


def _one_way(flows: Flows) -> Shape | None:
    """Return the shape of a group whose rows mostly go from senders to receivers, or else None."""
    sent = np.bincount(flows.sources, flows.rows, flows.members)
    received = np.bincount(flows.targets, flows.rows, flows.members)
    sends, receives = sent > 2 * received, received > 2 * sent
    if flows.rows[sends[flows.sources] & receives[flows.targets]].sum() < 0.8 * flows.rows.sum():
        return None
    if sends.sum() >= 2 * receives.sum():
        return "fan_in"
    return "fan_out" if receives.sum() >= 2 * sends.sum() else "two_sided"


def _ring_rows(flows: Flows, partners: int) -> int:
    """Return the rows on the loop that one reaches by going from each member to a main partner.

    It starts at the busiest flow. A main partner is one of a member's `partners` busiest.
    """
    order = np.lexsort((-flows.rows, flows.sources))
    sources = flows.sources[order]
    main = order[np.arange(len(order)) - sources.searchsorted(sources) < partners]
    onward: dict[int, list[tuple[int, int]]] = {}
    for source, target, rows in zip(*(column[main].tolist() for column in flows[1:]), strict=True):
        onward.setdefault(source, []).append((target, rows))
    path: dict[int, int] = {}
    previous, here = -1, int(flows.sources[flows.rows.argmax()])
    while here not in path:
        step = next((step for step in onward.get(here, ()) if step[0] != previous), None)
        if step is None:
            return 0
        path[here] = step[1]
        previous, here = here, step[0]
    return sum(list(path.values())[list(path).index(here) :])


def _circulates(flows: Flows) -> bool:
    """Return whether members pass on what they get, in one direction around a circle.

    The angles of the leading eigenvector of the net flows place the members on that circle.
    """
    rows = np.zeros((flows.members, flows.members))
    rows[flows.sources, flows.targets] = flows.rows
    net = rows - rows.T
    if not (rows.any(axis=0) & rows.any(axis=1)).all():
        return False
    if np.abs(net).sum() < 1.5 * rows.sum() or np.abs(net.sum(axis=1)).sum() > 0.5 * rows.sum():
        return False
    angles = np.angle(np.linalg.eigh(1j * net)[1][:, 0])
    forward = np.sin(angles[flows.targets] - angles[flows.sources]) > 0
    return bool(flows.rows[forward].sum() >= 0.9 * rows.sum())


def split_in_two(pairs: Flows) -> Flags:
    """Return a side for each member, such that most of these undirected rows run across.

    The split follows the signs of the lowest eigenvector, which repeated averaging finds.
    """
    count, sources, targets, rows = pairs.both_ways()
    degrees = np.maximum(np.bincount(sources, rows, count), 1)
    side = (np.arange(count) == degrees.argmax()).astype(np.float64)
    for _ in range(30):
        side -= np.bincount(sources, rows * side[targets], count) / degrees
    return np.asarray(side > 0)


def _has_two_sides(pairs: Flows) -> bool:
    """Return whether the members split into two sides, with nearly all rows across."""
    side = split_in_two(pairs)
    across, left = side[pairs.sources] != side[pairs.targets], int(side.sum())
    is_dense = across.sum() >= 0.5 * left * (pairs.members - left)
    return bool(is_dense and pairs.rows[across].sum() >= 0.9 * pairs.rows.sum())
