"""A group among its neighbours, snapshot by snapshot: what the dashboard and the report draw."""

import numpy as np

from coterie.alarms.events import Picture, PictureLink, PictureNode
from coterie.stream.nodes import Nodes
from coterie.stream.window import Window

NEIGHBOURS = 40
MOST_LINKS = 1500


def take_picture(
    members: list[int],
    window: Window,
    nodes: Nodes,
    step: int,
    time: str | None,
    bucket: int | None,
) -> Picture:
    length = min(step, window.length)
    edges = window.edges(length)
    steps = np.repeat(np.arange(step - length + 1, step + 1), window.sizes(length))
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
        first_step=step - length + 1,
        last_step=step,
        last_time=time,
        bucket_seconds=bucket and bucket / 1e6,
        nodes=[
            PictureNode(id=nodes.name(slot), member=i < len(members), is_target=targets[i])
            for i, slot in enumerate(slots)
        ],
        links=[PictureLink(a=a, b=b, steps=seen[a, b]) for a, b in pairs[:MOST_LINKS]],
        omitted=sum(b < len(members) for _, b in pairs[MOST_LINKS:]),
    )
