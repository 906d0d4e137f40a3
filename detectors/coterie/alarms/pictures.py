"""Takes the picture of a group among its neighbours, which the dashboard and the report draw."""

import numpy as np

from coterie.alarms.events import Picture, PictureLink, PictureNode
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
    slots = [*sorted(members, key=nodes.name), *nearest.tolist()]
    place = {slot: i for i, slot in enumerate(slots)}

    seen: dict[tuple[int, int], list[int]] = {}
    drawn = np.isin(edges, slots).all(axis=1)
    for (a, b), when in zip(edges[drawn].tolist(), steps[drawn].tolist(), strict=True):
        seen.setdefault((min(place[a], place[b]), max(place[a], place[b])), []).append(when)
    pairs = sorted(seen, key=lambda pair: (pair[1] >= len(members), -len(seen[pair]), pair))
    targets = nodes.are_targets(np.array(slots, np.int32)).tolist()
    return Picture(
        first_step=starts[0],
        last_step=stream.step,
        last_time=stream.time_of(stream.step),
        bucket_seconds=stream.bucket and stream.bucket / 1e6,
        nodes=[
            PictureNode(id=nodes.name(slot), member=i < len(members), is_target=targets[i])
            for i, slot in enumerate(slots)
        ],
        links=[PictureLink(a=a, b=b, steps=seen[a, b]) for a, b in pairs[:MOST_LINKS]],
        omitted=sum(b < len(members) for _, b in pairs[MOST_LINKS:]),
        span=clock.span,
    )
