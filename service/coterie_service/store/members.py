"""The tables by which alarms are found from their present and former members.

`alarm_members` finds a whole id, and `alarm_names` a part of one.
"""

import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

from sqlalchemy import ColumnElement, Connection, Integer, bindparam, select, text
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

from coterie.alarms import Side, member_key, sided_members
from coterie_service.store.tables import alarm_members, alarm_names

# The bits of the column `sides`. A member of an alarm without sides has both.
SIDE_BITS: dict[Side | None, int] = {"source": 1, "target": 2, None: 3}
_SEPARATOR = b"\xff"  # between the ids in `alarm_names`, since no UTF-8 text holds it

_ADD_MEMBER = text(
    "INSERT INTO alarm_members (member, opened_cursor, sides) VALUES (:member, :cursor, :sides) "
    "ON CONFLICT (member, opened_cursor) DO UPDATE SET sides = alarm_members.sides | excluded.sides"
)
_THIS_ALARM = alarm_names.c.opened_cursor == bindparam("cursor")
_READ_NAMES = select(alarm_names.c.spelled).where(_THIS_ALARM)
_INSERT_NAMES, _UPDATE_NAMES = alarm_names.insert(), alarm_names.update().where(_THIS_ALARM)


class _Position(FunctionElement[int]):
    """Where the second string of bytes begins within the first, from 1, or 0 if it does not."""

    type, inherit_cache = Integer(), True


@compiles(_Position)
def _compile_position(element: _Position, compiler: SQLCompiler, **options: Any) -> str:
    name = "instr" if compiler.dialect.name == "sqlite" else "pg_catalog.position"
    return f"{name}({compiler.process(element.clauses, **options)})"


def is_member(name: str, side: Side | None = None) -> ColumnElement[bool]:
    """Return the condition for the rows of an id: on one side, or on either."""
    on_side = alarm_members.c.sides.in_({SIDE_BITS[None], SIDE_BITS[side]})
    return (alarm_members.c.member == member_key(name)) & (on_side if side else True)


def has_part(part: str) -> ColumnElement[bool]:
    """Return the condition for the rows of `alarm_names` in which some id contains `part`."""
    return _Position(alarm_names.c.caseless, _caseless(part)) > 0


def ids_with_part(row: Any, part: str) -> list[str]:
    """Return the ids that contain `part` in a row of `alarm_names`, the shortest first."""
    wanted = _caseless(part)
    pairs = zip(row.spelled.split(_SEPARATOR), row.caseless.split(_SEPARATOR), strict=True)
    return sorted((name.decode() for name, caseless in pairs if wanted in caseless), key=len)


def has_other_members(alarm: Mapping[str, Any], before: Mapping[str, Any] | None) -> bool:
    """Return whether an alarm is new, or its members differ from those that it had `before`."""
    return not before or any(before.get(key) != alarm.get(key) for key in ("community", "sides"))


def update_members(
    connection: Connection, cursor: int, alarm: Mapping[str, Any], before: Mapping[str, Any] | None
) -> None:
    """Add those who have joined an alarm since `before`. `cursor` is that of its first event."""
    if has_other_members(alarm, before):
        known = set(sided_members(before)) if before else set()
        add_members(connection, cursor, (m for m in sided_members(alarm) if m not in known))


def add_members(
    connection: Connection, cursor: int, members: Iterable[tuple[Side | None, str]]
) -> None:
    """Let an alarm be found by these sides and ids, as well as by those that find it already."""
    if not (new := list(members)):
        return
    # They go in the order of the index, which is quicker.
    keys = sorted((member_key(name), SIDE_BITS[side]) for side, name in new)
    connection.execute(_ADD_MEMBER, [{"member": k, "cursor": cursor, "sides": s} for k, s in keys])
    stored = known_ids(connection, cursor)
    names = dict.fromkeys([*stored, *(name for _, name in new)])
    row = {
        "caseless": _SEPARATOR.join(map(_caseless, names)),
        "spelled": _SEPARATOR.join(map(str.encode, names)),
    }
    if stored:
        connection.execute(_UPDATE_NAMES, {"cursor": cursor, **row})
    else:
        connection.execute(_INSERT_NAMES, {"opened_cursor": cursor, **row})


def known_ids(connection: Connection, cursor: int) -> list[str]:
    """Return the ids by which an alarm is found."""
    stored = connection.scalar(_READ_NAMES, {"cursor": cursor})
    return list(map(bytes.decode, stored.split(_SEPARATOR))) if stored else []


def _caseless(name: str) -> bytes:
    return unicodedata.normalize("NFC", name.casefold()).encode()
