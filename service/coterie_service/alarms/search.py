"""Searching and sorting the stored alarms."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

from sqlalchemy import ColumnElement, select, tuple_

from coterie import InputError
from coterie_service.alarms.queries import decode_alarm
from coterie_service.alarms.schemas import AlarmPage, StoredAlarm
from coterie_service.store.alarms import member_key
from coterie_service.store.reader import StoreReader
from coterie_service.store.tables import alarm_facts, alarm_members, alarms

SortKey = Literal["time", "rarity", "size", ""]
_FACTS = alarm_facts.c


@dataclass(frozen=True, kw_only=True)
class AlarmSearch:
    """The filters, the order and the starting point of a search. An empty filter passes all."""

    session: str | None = None
    state: str = ""
    member: str = ""
    verdict: str = ""  # a label, or "none" for alarms without a verdict
    silenced: bool | None = None
    since: float | None = None
    until: float | None = None
    min_size: int = 0
    min_rarity: float = 0
    sort: SortKey = ""
    newest_first: bool = False
    after: int = 0  # the opening cursor of the last alarm on the page before

    def conditions(self) -> Iterator[ColumnElement[bool]]:
        """Yield the filters as conditions on the table `alarm_facts`."""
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


def find_alarms(reader: StoreReader, search: AlarmSearch, limit: int) -> AlarmPage:
    """Return one page of the alarms that match a search."""
    cursors = _matching_cursors(reader, search, limit + 1)
    page, opened = cursors[:limit], alarms.c.opened_cursor
    found = reader.rows(select(opened, alarms.c.body).where(opened.in_(page)))
    bodies = {row.opened_cursor: row.body for row in found}  # one may have been deleted since
    return {
        "alarms": [decode_alarm(bodies[cursor]) for cursor in page if cursor in bodies],
        "next": page[-1] if len(cursors) > limit else None,
    }


def every_page(reader: StoreReader, search: AlarmSearch) -> Iterator[list[StoredAlarm]]:
    """Yield all alarms that match a search, a page at a time. The first page may be empty."""
    while True:
        page = find_alarms(reader, search, 500)
        yield page["alarms"]
        if page["next"] is None:
            return
        search = replace(search, after=page["next"])


def _matching_cursors(reader: StoreReader, search: AlarmSearch, limit: int) -> list[int]:
    """Return the opening cursors of the matching alarms, without reading their long bodies."""
    key = [*([_FACTS[search.sort]] if search.sort else []), _FACTS.opened_cursor]
    descending = search.newest_first or search.sort in ("rarity", "size")
    query = select(_FACTS.opened_cursor).where(*search.conditions())
    if search.after:
        last = tuple_(*_last_sort_key(reader, search))
        query = query.where(tuple_(*key) < last if descending else tuple_(*key) > last)
    query = query.order_by(*(column.desc() if descending else column for column in key))
    return [row.opened_cursor for row in reader.rows(query.limit(limit))]


def _last_sort_key(reader: StoreReader, search: AlarmSearch) -> tuple[Any, ...]:
    """Return the sort key of the alarm with which the previous page ended."""
    if not search.sort:
        return (search.after,)
    found = reader.rows(select(_FACTS[search.sort]).where(_FACTS.opened_cursor == search.after))
    if not found:
        raise InputError("after: that alarm is gone, so start again from the first page")
    return found[0][0], search.after
