"""The table `alarm_members`, by which alarms are found from their members."""

from collections.abc import Mapping
from hashlib import blake2b
from typing import Any

from sqlalchemy import ColumnElement, Connection, bindparam

from coterie.alarms import Side, sided_members
from coterie_service.store.tables import alarm_members

# The bits of the column `sides`. A member of an alarm without sides has both.
SIDE_BITS: dict[Side | None, int] = {"source": 1, "target": 2, None: 3}

_INSERT = alarm_members.insert()
_DELETE = alarm_members.delete().filter_by(
    member=bindparam("key"), opened_cursor=bindparam("cursor")
)


def member_key(name: str) -> int:
    """Return the hash that stands for a member's id."""
    return int.from_bytes(blake2b(name.encode(), digest_size=8).digest(), signed=True)


def is_member(name: str, side: Side | None = None) -> ColumnElement[bool]:
    """Return the condition for the rows of an id: on one side, or on either."""
    on_side = alarm_members.c.sides.in_({SIDE_BITS[None], SIDE_BITS[side]})
    return (alarm_members.c.member == member_key(name)) & (on_side if side else True)


def update_members(
    connection: Connection, cursor: int, alarm: Mapping[str, Any], before: Mapping[str, Any] | None
) -> None:
    """Write the rows that differ between an alarm and what it was `before`.

    `cursor` is that of its first event.
    """
    if before and all(before.get(key) == alarm.get(key) for key in ("community", "sides")):
        return
    old, new = _sides_by_key(before) if before else {}, _sides_by_key(alarm)
    if gone := old.items() - new.items():
        connection.execute(_DELETE, [{"key": key, "cursor": cursor} for key, _ in gone])
    if added := sorted(new.items() - old.items()):  # in the order of the index, which is quicker
        rows = [{"member": key, "opened_cursor": cursor, "sides": sides} for key, sides in added]
        connection.execute(_INSERT, rows)


def _sides_by_key(alarm: Mapping[str, Any]) -> dict[int, int]:
    found: dict[int, int] = {}
    for side, name in sided_members(alarm):
        key = member_key(name)
        found[key] = found.get(key, 0) | SIDE_BITS[side]
    return found
