"""Finding the rows behind an alarm or a case in the store, and a ranked group's in its session."""

import zlib
from typing import NamedTuple

from msgspec.json import decode
from sqlalchemy import select

from coterie.alarms import DescribedGroup, count
from coterie.compat import rows_of_old_alarm
from coterie.errors import shown
from coterie.hosting import Excerpt, GroupRows, HostedMonitor
from coterie_service.alarms.queries import has_alarm, no_alarm, read_alarm
from coterie_service.cases.queries import present_id, session_of_case
from coterie_service.problems import NotFoundError
from coterie_service.store.reader import StoreReader
from coterie_service.store.tables import alarm_rows, alarms, case_alarms

# A case's diagram has its latest alarms, up to so many, and stops once it has so many rows.
MOST_ALARMS, MOST_CASE_EDGES = 100, 500_000


class Rows(NamedTuple):
    """Some original rows, each as JSON. `edges` has their times, unless their release kept none."""

    lines: list[bytes]
    edges: GroupRows | None
    note: str | None

    @classmethod
    def of(cls, excerpt: Excerpt, note: str | None) -> "Rows":
        """Return the rows that a live session gave, with its note on any that it lacks."""
        return cls(excerpt.lines, excerpt.edges, note or _past_limit(excerpt.omitted))


class Edges(NamedTuple):
    """The edges among some members, and a note if any are missing."""

    rows: GroupRows
    note: str | None


def alarm_lines(reader: StoreReader, alarm_id: str) -> Rows:
    """Return an alarm's original rows."""
    if not (found := reader.first(select(alarm_rows).where(alarm_rows.c.alarm_id == alarm_id))):
        if not has_alarm(reader, alarm_id):
            raise no_alarm(alarm_id)
        return Rows([], None, "this alarm is from a release that kept no rows")
    edges = GroupRows.unpacked(found.edges) if found.edges else None
    lines = list(filter(None, zlib.decompress(found.data).split(b"\n")))
    return Rows(lines, edges, _past_limit(found.omitted))


def alarm_edges(reader: StoreReader, alarm_id: str) -> Edges:
    """Return the edges behind an alarm."""
    alarm = read_alarm(reader, alarm_id)
    found = reader.first(select(alarm_rows.c.edges).where(alarm_rows.c.alarm_id == alarm_id))
    if not (found and found.edges):
        row = reader.first(select(alarms.c.picture).where(alarms.c.id == alarm_id))
        picture = decode(row.picture) if row and row.picture else None
        return Edges(rows_of_old_alarm(alarm, picture), None)
    rows = GroupRows.unpacked(found.edges)
    missing = (alarm["evidence"].get("rows") or 0) - int(rows.firsts().sum())
    return Edges(rows, _past_limit(max(0, missing)))


def case_edges(reader: StoreReader, case_id: str) -> Edges:
    """Return the edges behind a case's latest alarms, each once."""
    session_of_case(reader, case_id)  # an unknown case is 404
    own = case_alarms.c.case_id == present_id(case_id).scalar_subquery()
    query = select(case_alarms.c.alarm_id, alarms.c.state).where(own)
    query = query.outerjoin(alarms, alarms.c.id == case_alarms.c.alarm_id)
    records = reader.rows(query.order_by(case_alarms.c.opened_cursor.desc()))
    parts = list[Edges]()
    for record in [record for record in records if record.state][:MOST_ALARMS]:
        if sum(len(part.rows.steps) for part in parts) < MOST_CASE_EDGES:
            parts.append(alarm_edges(reader, record.alarm_id))
    if not parts:
        raise NotFoundError(f"the alarms of the case {shown(case_id)} have all expired")
    note = next((f"of one alarm, {part.note}" for part in parts if part.note), None)
    if len(parts) < len(records):
        note = f"this has the latest {len(parts):,} of {count(len(records), 'alarm')}"
    return Edges(GroupRows.united([part.rows for part in reversed(parts)]), note)


def described_group(monitor: HostedMonitor, group_id: str) -> tuple[DescribedGroup, Excerpt]:
    """Return a ranked group with its evidence, and its rows, or raise `NotFoundError`."""
    if found := next(monitor.describe_groups([group_id]), None):
        return found
    raise no_group(group_id)


def no_group(group_id: str) -> NotFoundError:
    """Return the error for a group that is not in its session's ranked list."""
    return NotFoundError(
        f"there is no group {shown(group_id)} in the ranked list. "
        "One that has become an alarm, or whose members have changed, may have another id"
    )


def _past_limit(rows: int) -> str | None:
    return f"the last {rows} rows are past the limit, and were not kept" if rows else None
