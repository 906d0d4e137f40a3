"""Reading cases from the store."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, cast

from msgspec.json import decode, encode
from sqlalchemy import ColumnElement, Row, Select, bindparam, func, select, tuple_

from coterie import InputError
from coterie.errors import shown
from coterie_service.cases.schemas import Case, CasePage
from coterie_service.problems import NotFoundError
from coterie_service.store import reader as pages
from coterie_service.store.cases import CORE_SIZE
from coterie_service.store.reader import StoreReader
from coterie_service.store.tables import alarm_facts, case_alarms, case_history, cases

CaseOrder = Literal["oldest", "newest", "rarest"]

_SORT_KEYS = {
    "oldest": (cases.c.opened_cursor,),
    "newest": (cases.c.latest_cursor, cases.c.opened_cursor),
    "rarest": (cases.c.rarity, cases.c.opened_cursor),
}
_FIELDS = cases.c["id", "session_id", "state", "assignee", "size", "cleared", "opened_cursor"]
_OWN_ALARMS = case_alarms.c.case_id == bindparam("case")
_ALARMS = (
    select(case_alarms.c.body, alarm_facts.c.state, func.count().over().label("total"))
    .outerjoin(alarm_facts, alarm_facts.c.opened_cursor == case_alarms.c.opened_cursor)
    .where(_OWN_ALARMS)
    .order_by(case_alarms.c.opened_cursor.desc())
)
_STRONGEST = (
    select(case_alarms.c.body)
    .where(_OWN_ALARMS)
    .order_by(case_alarms.c.rarity.desc(), case_alarms.c.score.desc(), case_alarms.c.opened_cursor)
    .limit(1)
)
_HISTORY = (
    select(case_history.c.body, func.count().over().label("total"))
    .where(case_history.c.case_id == bindparam("case"))
    .order_by(case_history.c.id.desc())
)


@dataclass(frozen=True, kw_only=True)
class CaseSearch:
    """The filters, the order and the starting point of a list. An empty filter passes all."""

    session: str | None = None
    state: str = ""
    assignee: str = ""
    assigned: bool | None = None
    order: CaseOrder = "oldest"
    after: int = 0  # the opening cursor of the last case on the page before

    def conditions(self) -> Iterator[ColumnElement[bool]]:
        """Yield the filters as conditions on the table `cases`."""
        yield cases.c.merged_into.is_(None)
        wanted = {"session_id": self.session, "state": self.state, "assignee": self.assignee}
        yield from (cases.c[name] == value for name, value in wanted.items() if value)
        if self.assigned is not None:
            yield cases.c.assignee.is_not(None) if self.assigned else cases.c.assignee.is_(None)


def no_case(case_id: str) -> NotFoundError:
    """Return the error for a case that does not exist."""
    return NotFoundError(f"there is no case {shown(case_id)}")


def present_id(case_id: str) -> Select[str]:
    """Return the query for a case's id or, if it was merged, that of the case that it is now in."""
    return select(func.coalesce(cases.c.merged_into, cases.c.id)).where(cases.c.id == case_id)


def session_of_case(reader: StoreReader, case_id: str) -> str:
    """Return the id of a case's session, or raise `NotFoundError`."""
    if row := reader.first(select(cases.c.session_id).where(cases.c.id == case_id)):
        return str(row.session_id)
    raise no_case(case_id)


def case_row(reader: StoreReader, case_id: str) -> Row[Any]:
    """Return a case's row with all its members, or raise `NotFoundError`."""
    is_wanted = cases.c.id == present_id(case_id).correlate(None).scalar_subquery()
    if row := reader.first(select(*_FIELDS, cases.c.members).where(is_wanted)):
        return row
    raise no_case(case_id)


def read_case(reader: StoreReader, case_id: str) -> Case:
    """Return a whole case, or raise `NotFoundError`."""
    return _as_case(reader, case_row(reader, case_id), None)


def find_cases(reader: StoreReader, search: CaseSearch, limit: int) -> CasePage:
    """Return one page of the cases that match."""
    key, descending = _SORT_KEYS[search.order], search.order != "oldest"
    query = select(*_FIELDS, cases.c.core.label("members")).where(*search.conditions())
    if search.after:
        last = tuple_(*_last_sort_key(reader, search))
        query = query.where(tuple_(*key) < last if descending else tuple_(*key) > last)
    query = query.order_by(*(column.desc() if descending else column for column in key))
    rows, found, size = reader.rows(query.limit(limit + 1)), list[Case](), 0
    for row in rows[:limit]:
        size += len(encode(case := _as_case(reader, row, CORE_SIZE)))
        if found and size > pages.PAGE_BYTES:
            break
        found.append(case)
    following = rows[len(found) - 1].opened_cursor if len(rows) > len(found) else None
    total = reader.number(select(func.count()).select_from(cases).where(*search.conditions()))
    return {"cases": found, "next": following, "total": total}


def _last_sort_key(reader: StoreReader, search: CaseSearch) -> tuple[Any, ...]:
    """Return the sort key of the case with which the previous page ended."""
    if search.order == "oldest":
        return (search.after,)
    query = select(*_SORT_KEYS[search.order]).where(cases.c.opened_cursor == search.after)
    if not (row := reader.first(query)):
        raise InputError("after: that case is gone, so start again from the first page")
    return tuple(row)


def _as_case(reader: StoreReader, row: Row[Any], most: int | None) -> Case:
    """Return the case in a row, with up to `most` items in each of its lists."""
    records, entries = (reader.rows(q.limit(most), case=row.id)[::-1] for q in (_ALARMS, _HISTORY))
    alarms = [decode(record.body) | {"expired": record.state is None} for record in records]
    # It has none if it was merged or deleted since its row was read.
    strongest = decode(best.body) if (best := reader.first(_STRONGEST, case=row.id)) else {}
    members, cleared = list(decode(row.members)), decode(row.cleared)
    omitted = {
        "omitted_alarms": records[0].total - len(records) if records else 0,
        "omitted_members": row.size - len(members),
        "omitted_cleared": len(cleared) - len(cleared[:most]),
        "omitted_history": entries[0].total - len(entries) if entries else 0,
    }
    case = {
        "id": row.id,
        "session": row.session_id,
        "state": row.state,
        "assignee": row.assignee,
        **{name: strongest.get(name) for name in ("summary", "rarity", "rarity_text")},
        "strongest_alarm_id": strongest.get("id"),
        "alarm_ids": [alarm["id"] for alarm in alarms],
        "alarms": alarms,
        "members": members,
        "cleared": cleared[:most],
        "history": [decode(entry.body) for entry in entries],
    }
    return cast(Case, case | {name: count for name, count in omitted.items() if count})
