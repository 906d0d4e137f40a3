"""Finding alarms."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

from msgspec.json import decode
from sqlalchemy import ColumnElement, select, tuple_

from coterie import InputError
from coterie.compat import with_later_fields
from coterie_service.schemas import AlarmPage, StoredAlarm
from coterie_service.store.alarms import member_key
from coterie_service.store.queries import Queries
from coterie_service.store.tables import alarm_facts, alarm_members, alarms

Sort = Literal["time", "rarity", "size", ""]
_FACTS = alarm_facts.c


@dataclass(frozen=True, kw_only=True)
class Search:
    session: str | None = None
    state: str = ""
    member: str = ""
    verdict: str = ""  # a label, or none
    silenced: bool | None = None
    since: float | None = None
    until: float | None = None
    min_size: int = 0
    min_rarity: float = 0
    sort: Sort = ""
    newest_first: bool = False
    after: int = 0  # the opening cursor of the last alarm on the page before

    def conditions(self) -> Iterator[ColumnElement[bool]]:
        if self.session:
            yield _FACTS.session_id == self.session
        if self.state:
            yield _FACTS.state == self.state
        if self.member:
            having = alarm_members.c.member == member_key(self.member)
            yield _FACTS.opened_cursor.in_(select(alarm_members.c.opened_cursor).where(having))
        if self.verdict:
            yield _FACTS.verdict == (None if self.verdict == "none" else self.verdict)
        if self.silenced is not None:
            yield _FACTS.silenced_by.is_not(None) if self.silenced else _FACTS.silenced_by.is_(None)
        if self.since is not None:
            yield _FACTS.time >= self.since
        if self.until is not None:
            yield _FACTS.time <= self.until
        if self.min_size:
            yield _FACTS.size >= self.min_size
        if self.min_rarity:
            yield _FACTS.rarity >= self.min_rarity


def find_alarms(queries: Queries, search: Search, limit: int) -> AlarmPage:
    key = [*([_FACTS[search.sort]] if search.sort else []), _FACTS.opened_cursor]
    falling = search.newest_first or search.sort in ("rarity", "size")
    query = select(_FACTS.opened_cursor).where(*search.conditions())
    if search.after:
        last = tuple_(*_key_of(queries, search))
        query = query.where(tuple_(*key) < last if falling else tuple_(*key) > last)
    query = query.order_by(*(column.desc() if falling else column for column in key))
    cursors = [row.opened_cursor for row in queries.rows(query.limit(limit + 1))]
    page, opened = cursors[:limit], alarms.c.opened_cursor
    found = queries.rows(select(opened, alarms.c.body).where(opened.in_(page)))
    bodies = {row.opened_cursor: row.body for row in found}
    return {
        "alarms": [
            with_later_fields(decode(bodies[cursor])) for cursor in page if cursor in bodies
        ],
        "next": page[-1] if len(cursors) > limit else None,
    }


def every_page(queries: Queries, search: Search) -> Iterator[list[StoredAlarm]]:
    while True:
        page = find_alarms(queries, search, 500)
        yield page["alarms"]
        if page["next"] is None:
            return
        search = replace(search, after=page["next"])


def _key_of(queries: Queries, search: Search) -> tuple[Any, ...]:
    if not search.sort:
        return (search.after,)
    found = queries.rows(select(_FACTS[search.sort]).where(_FACTS.opened_cursor == search.after))
    if not found:
        raise InputError("after: that alarm is gone, so start again from the first page")
    return found[0][0], search.after
