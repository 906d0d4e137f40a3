"""Takes the picture of a group among its neighbours, which the dashboard and the report draw."""

import numpy as np

from coterie.alarms.events import Picture, PictureLink, PictureNode
from coterie.alarms.evidence import MEMBERS_DESCRIBED
from coterie.core.arrays import Ints, Slots
from coterie.methods.base import Method
from coterie.stream.clock import DetectorClock

NEIGHBOURS = 40
MOST_LINKS = 1500


def take_picture(members: list[int], method: Method, clock: DetectorClock, step: int) -> Picture:
    """Return the members and their nearest neighbours in the window at the detector's `step`."""
    window, nodes, stream = method.window, method.nodes, clock.stream
    length = min(step, window.length)
    edges = window.edges(length)
    starts = list(map(clock.first_step, range(step - length + 1, step + 1)))
    steps = np.repeat(starts, window.sizes(length))
    inside = np.isin(edges, members)
    touching = inside[:, 0] | inside[:, 1]
    edges, steps, inside = edges[touching], steps[touching], inside[touching]
    outsiders, ties = np.unique(edges[~inside], return_counts=True)
    nearest = outsiders[np.lexsort((nodes.keys[outsiders], -ties))][:NEIGHBOURS]
    shown = _busiest(members, edges, nodes.keys)
    slots = [*sorted(shown, key=nodes.name), *nearest.tolist()]
    links = _busiest_links(slots, len(shown), edges, steps)
    among = np.sort(edges[inside.all(axis=1)]).astype(np.int64)
    member_pairs = np.count_nonzero(np.diff(np.sort(among[:, 0] << 32 | among[:, 1]), prepend=-1))
    targets = nodes.are_targets(np.array(slots, np.int32)).tolist()
    return Picture(
        first_step=starts[0],
        last_step=stream.step,
        last_time=stream.time_of(stream.step),
        bucket_seconds=stream.bucket and stream.bucket / 1e6,
        nodes=[
            PictureNode(id=nodes.name(slot), member=i < len(shown), is_target=targets[i])
            for i, slot in enumerate(slots)
        ],
        links=links,
        omitted=int(member_pairs) - sum(link["b"] < len(shown) for link in links),
        span=clock.span,
    )


def _busiest(members: list[int], edges: Slots, keys: Ints) -> list[int]:
    """Return the members with the most edges, as many as an alarm's evidence describes."""
    if len(members) <= MEMBERS_DESCRIBED:
        return members
    slots = np.array(members)
    degrees = np.bincount(edges.reshape(-1), minlength=len(keys))[slots]
    return list(slots[np.lexsort((keys[slots], -degrees))[:MEMBERS_DESCRIBED]].tolist())


def _busiest_links(slots: list[int], members: int, edges: Slots, steps: Ints) -> list[PictureLink]:
    """Return the busiest pairs among `slots`. Those within its first `members` come first."""
    drawn, order = np.isin(edges, slots).all(axis=1), np.argsort(slots)
    ends = np.sort(order[np.searchsorted(slots, edges[drawn], sorter=order)])
    codes = ends[:, 0] * len(slots) + ends[:, 1]
    by_pair = np.argsort(codes, kind="stable")
    pairs, firsts, counts = np.unique(codes[by_pair], return_index=True, return_counts=True)
    (a, b), steps = np.divmod(pairs, len(slots)), steps[drawn][by_pair]
    return [
        PictureLink(a=a.item(i), b=b.item(i), steps=steps[firsts[i] :][: counts[i]].tolist())
        for i in np.lexsort((-counts, b >= members))[:MOST_LINKS].tolist()
    ]
