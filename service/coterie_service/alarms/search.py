"""Searching and sorting the stored alarms."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

from sqlalchemy import ColumnElement, Row, false, func, or_, select, tuple_

from coterie import InputError, Settings
from coterie.alarms import Side, member_key
from coterie.compat import session_settings
from coterie.settings import possible_spellings
from coterie_service.alarms.queries import decode_alarm
from coterie_service.alarms.schemas import AlarmPage, MatchedIds, StoredAlarm
from coterie_service.cases.queries import present_id
from coterie_service.sessions.queries import find_session
from coterie_service.store.members import SIDE_BITS, has_part, ids_with_part, is_member
from coterie_service.store.reader import StoreReader, first_page
from coterie_service.store.tables import (
    alarm_facts,
    alarm_members,
    alarm_names,
    alarms,
    case_alarms,
)

SortKey = Literal["time", "rarity", "size", ""]
_FACTS = alarm_facts.c
_BODIES_PER_QUERY = 25  # few, since one body can take megabytes
_MATCHES_SHOWN = 10


@dataclass(frozen=True, kw_only=True)
class AlarmSearch:
    """The filters, the order and the starting point of a search. An empty filter passes all."""

    session: str | None = None
    state: str = ""
    member: str = ""  # as a user typed it
    side: Side | None = None  # that of the member
    member_contains: str = ""
    case: str = ""
    verdict: str = ""  # a label, or "none" for alarms without a verdict
    silenced: bool | None = None
    since: float | None = None
    until: float | None = None
    min_size: int = 0
    min_rarity: float = 0
    sort: SortKey = ""
    newest_first: bool = False
    after: int = 0  # the opening cursor of the last alarm on the page before

    def conditions(self, reader: StoreReader) -> Iterator[ColumnElement[bool]]:
        """Yield the filters as conditions on the table `alarm_facts`."""
        if self.session:
            yield _FACTS.session_id == self.session
        if self.state:
            yield _FACTS.state == self.state
        if self.member:
            yield self._has_member(reader)
        if self.member_contains:
            having = select(alarm_names.c.opened_cursor).where(has_part(self.member_contains))
            yield _FACTS.opened_cursor.in_(having)
        if self.case:
            own = case_alarms.c.case_id == present_id(self.case).scalar_subquery()
            yield _FACTS.opened_cursor.in_(select(case_alarms.c.opened_cursor).where(own))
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

    def _has_member(self, reader: StoreReader) -> ColumnElement[bool]:
        """Match the member as each session spells it, since only some fold their ids."""
        if not self.member.strip():
            return false()
        exact = Settings.parse({}).spelled(self.member)
        spellings = possible_spellings(exact) - {exact}
        found = [_having(exact, self.side)]
        for spelling in sorted(spellings):
            query = select(_FACTS.session_id).where(_having(spelling, self.side)).distinct()
            names = [name for (name,) in reader.rows(query)]
            folding = [name for name in names if _spelled(exact, reader, name) == spelling]
            found.append(_having(spelling, self.side) & _FACTS.session_id.in_(folding))
        return or_(*found)


def _having(name: str, side: Side | None) -> ColumnElement[bool]:
    theirs = select(alarm_members.c.opened_cursor).where(is_member(name, side))
    return _FACTS.opened_cursor.in_(theirs)


def _spelled(name: str, reader: StoreReader, session_id: str) -> str:
    session = find_session(reader, session_id)
    return session_settings(session).spelled(name) if session else name


def find_alarms(reader: StoreReader, search: AlarmSearch, limit: int) -> AlarmPage:
    """Return one page of the alarms that match a search, and how many do."""
    rows, last = _page(reader, search, limit)
    count = select(func.count()).select_from(alarm_facts).where(*search.conditions(reader))
    found = [decode_alarm(row.body) for row in rows]
    page = AlarmPage(alarms=found, next=last, total=reader.number(count))
    if part := search.member_contains:
        matches = (_matched_ids(reader, row.opened_cursor, part) for row in rows)
        page["matches"] = dict(zip((alarm["id"] for alarm in found), matches, strict=True))
    return page


def _page(
    reader: StoreReader, search: AlarmSearch, limit: int
) -> tuple[list[Row[Any]], int | None]:
    """Return a page's rows of the table `alarms`, and its last cursor if more follow."""
    cursors = _matching_cursors(reader, search, limit + 1)
    rows, is_cut = first_page(_bodies(reader, cursors[:limit]), limit)
    if is_cut:
        limit = cursors.index(rows[-1].opened_cursor) + 1
    return rows, cursors[limit - 1] if len(cursors) > limit else None


def _matched_ids(reader: StoreReader, cursor: int, part: str) -> MatchedIds:
    row = reader.first(select(alarm_names).where(alarm_names.c.opened_cursor == cursor))
    ids = ids_with_part(row, part) if row else []
    return MatchedIds(ids=ids[:_MATCHES_SHOWN], total=len(ids))


def first_match(reader: StoreReader, search: AlarmSearch) -> int:
    """Return the opening cursor of the first alarm that matches a search, or 0."""
    return next(iter(_matching_cursors(reader, search, 1)), 0)


def closest_with_sides(reader: StoreReader, session_id: str, ids: list[str]) -> StoredAlarm | None:
    """Return the session's two-sided alarm that has most of these ids, the newest if several do."""
    members, cursor = alarm_members.c, alarm_members.c.opened_cursor
    theirs = members.member.in_(list(map(member_key, ids))) & (members.sides != SIDE_BITS[None])
    query = select(cursor).where(
        theirs, _FACTS.opened_cursor == cursor, _FACTS.session_id == session_id
    )
    query = query.group_by(cursor).order_by(func.count().desc(), cursor.desc())
    cursors = [row.opened_cursor for row in reader.rows(query.limit(1))]
    return next((decode_alarm(row.body) for row in _bodies(reader, cursors)), None)


def _bodies(reader: StoreReader, cursors: list[int]) -> Iterator[Row[Any]]:
    """Yield the alarms with these opening cursors, in that order, unless they have been deleted."""
    opened = alarms.c.opened_cursor
    for start in range(0, len(cursors), _BODIES_PER_QUERY):
        some = cursors[start : start + _BODIES_PER_QUERY]
        found = reader.rows(select(opened, alarms.c.body).where(opened.in_(some)))
        yield from sorted(found, key=lambda row: some.index(row.opened_cursor))


def every_page(reader: StoreReader, search: AlarmSearch) -> Iterator[list[StoredAlarm]]:
    """Yield all alarms that match a search, a page at a time. The first page may be empty."""
    while True:
        rows, last = _page(reader, search, 500)
        yield [decode_alarm(row.body) for row in rows]
        if last is None:
            return
        search = replace(search, after=last)


def _matching_cursors(reader: StoreReader, search: AlarmSearch, limit: int) -> list[int]:
    """Return the opening cursors of the matching alarms, without reading their long bodies."""
    key = [*([_FACTS[search.sort]] if search.sort else []), _FACTS.opened_cursor]
    descending = search.newest_first or search.sort in ("rarity", "size")
    query = select(_FACTS.opened_cursor).where(*search.conditions(reader))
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
