"""Tells apart the two nodes that one id can name in a two-sided network."""

from collections.abc import Iterator, Mapping
from typing import Any

from coterie.alarms.events import Side


def sided_members(group: Mapping[str, Any]) -> Iterator[tuple[Side | None, str]]:
    """Yield the side and the id of each member of an alarm. The side is None if it has no sides."""
    if sides := group.get("sides"):
        yield from (("source", name) for name in sides["sources"])
        yield from (("target", name) for name in sides["targets"])
    else:
        yield from ((None, name) for name in group["community"])
