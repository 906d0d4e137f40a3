"""What an alarm of an earlier release tells of its rows, so that it can be drawn and exported."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from coterie.alarms.events import Picture
from coterie.alarms.group_rows import GroupRows
from coterie.alarms.sides import sided_members
from coterie.reading.edges import NO_TIME
from coterie.stream.rows import NO_SERIAL


def rows_of_old_alarm(alarm: Mapping[str, Any], picture: Picture | None) -> GroupRows:
    """Return rows without steps or times, which add up to the flows that an alarm has.

    Format 1 had no flows. The edges in its picture stand in, each in an arbitrary direction.
    """
    members = list(sided_members(alarm))
    places = {(side == "target", name): place for place, (side, name) in enumerate(members)}
    has_sides = "sides" in alarm

    def place(name: str, is_target: bool) -> int | None:
        own = places.get((is_target and has_sides, name))
        return places.get((not is_target, name)) if own is None else own

    flows = alarm["evidence"].get("flows")
    if flows is None:
        flows = _pairs(alarm, picture)
    ends = [(place(flow["source"], False), place(flow["target"], True)) for flow in flows]
    counts = [0 if None in own else flow["rows"] for flow, own in zip(flows, ends, strict=True)]
    amounts = np.array([flow.get("amount") for flow in flows], np.float64) / np.maximum(counts, 1)
    edges = [own for own, count in zip(ends, counts, strict=True) for _ in range(count)]
    return GroupRows(
        [name for _, name in members],
        len(alarm["sides"]["sources"]) if has_sides else None,
        np.zeros(sum(counts), np.int64),
        np.array(edges, np.int64).reshape(-1, 2),
        np.full(sum(counts), NO_SERIAL),
        amounts.repeat(np.array(counts, np.int64)),
        np.full(sum(counts), NO_TIME),
    )


def _pairs(alarm: Mapping[str, Any], picture: Picture | None) -> list[dict[str, Any]]:
    if not picture:
        return [pair | {"rows": pair["edges"]} for pair in alarm["evidence"]["strongest_pairs"]]
    pairs = []
    for link in picture["links"]:
        ends = picture["nodes"][link["a"]], picture["nodes"][link["b"]]
        source, target = sorted(ends, key=lambda node: node["is_target"])
        rows = sum(step >= alarm["onset_step"] for step in link["steps"])
        if source["member"] and target["member"]:
            pairs.append({"source": source["id"], "target": target["id"], "rows": rows})
    return pairs
