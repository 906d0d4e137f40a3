"""Writing cases: what an alarm's event does to its case, and what an analyst changes."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from msgspec.json import decode
from sqlalchemy import ColumnElement, Connection, bindparam, func, select

from coterie.alarms import CaseGroups, MemberSample, join_case
from coterie_service.store.members import has_other_members
from coterie_service.store.tables import (
    alarms,
    as_json,
    case_accounts,
    case_alarms,
    case_history,
    cases,
    clock_time,
)

CORE_SIZE = 100  # the members that a list of cases shows
_RECORD_FIELDS = (
    *("id", "state", "kind", "summary", "onset_step", "onset_time", "opened_step", "opened_time"),
    *("raised_at", "rarity", "rarity_text", "silenced_by"),
)
_DELETED_AT_ONCE = 500

_THIS_CASE, _THIS_ALARM = (
    cases.c.id == bindparam("case"),
    case_alarms.c.alarm_id == bindparam("alarm"),
)
_READ_CASE, _UPDATE_CASE = select(cases).where(_THIS_CASE), cases.update().where(_THIS_CASE)
_CASE_OF_ALARM = select(case_alarms.c.case_id).where(_THIS_ALARM)
_UPDATE_RECORD = case_alarms.update().where(_THIS_ALARM)
_DELETE_ACCOUNTS = case_accounts.delete().where(case_accounts.c.case_id == bindparam("case"))
_INSERT_CASE, _INSERT_RECORD = cases.insert(), case_alarms.insert()
_INSERT_ACCOUNT, _INSERT_ENTRY = case_accounts.insert(), case_history.insert()
_REOPEN = _UPDATE_CASE.where(cases.c.state == "closed").values(state="open")
_RARITY = bindparam("alarm_rarity", type_=cases.c.rarity.type)
_RAISE_RARITY = _UPDATE_CASE.where(cases.c.rarity < _RARITY).values(rarity=_RARITY)
_FIND_CASES = select(cases.c.id, cases.c.opened_cursor, cases.c.groups, cases.c.cleared).where(
    cases.c.id != bindparam("case"),
    cases.c.id.in_(
        select(case_accounts.c.case_id)
        .where(case_accounts.c.session_id == bindparam("session"))
        .where(case_accounts.c.member.in_(bindparam("keys", expanding=True)))
        .group_by(case_accounts.c.case_id)
        .having(func.count() >= bindparam("least"))
    ),
)

Row = dict[str, Any]


class AlarmChange(NamedTuple):
    """An alarm after and before an event, the cursor of its first event, and the clock's time."""

    alarm: Mapping[str, Any]
    before: Mapping[str, Any] | None
    opened_cursor: int
    now: float


class CaseEdit(NamedTuple):
    """An analyst's change to a case: new values for its columns, and entries for its history."""

    case_id: str
    values: Mapping[str, Any]
    entries: Sequence[Mapping[str, Any]]


def update_case(connection: Connection, change: AlarmChange) -> tuple[str, str | None]:
    """Bring an alarm's case up to date, after finding it one if the alarm is new.

    Returns:
        The id of its case, and that of an earlier case that was merged into this one, if any.
    """
    alarm, merged = change.alarm, None
    case_id = connection.scalar(_CASE_OF_ALARM, {"alarm": alarm["id"]}) if change.before else None
    if case_id is None:
        change = change._replace(before=None)
    has_other_core = alarm.get("core") != (change.before or {}).get("core")
    if case_id is None or has_other_core or has_other_members(alarm, change.before):
        case_id, merged = _place(connection, change, case_id)
    write_record(connection, alarm, case_id, None if change.before else change.opened_cursor)
    _note_event(connection, change, case_id)
    return case_id, merged


def write_record(
    connection: Connection, alarm: Mapping[str, Any], case_id: str, new_at: int | None = None
) -> None:
    """Update a case's record of an alarm, or add one with the opening cursor `new_at`."""
    record = _record_of(alarm) | {"case_id": case_id}
    if new_at is None:
        connection.execute(_UPDATE_RECORD, record | {"alarm": alarm["id"]})
    else:
        connection.execute(_INSERT_RECORD, record | {"opened_cursor": new_at})
    if record["rarity"]:
        connection.execute(_RAISE_RARITY, {"case": case_id, "alarm_rarity": record["rarity"]})


def edit_case(connection: Connection, session_id: str, edit: CaseEdit) -> None:
    """Write an analyst's change."""
    now = time.time()
    values = {"case": edit.case_id, "changed_at": now, "worked_at": now, **edit.values}
    connection.execute(_UPDATE_CASE, values)
    for entry in edit.entries:
        _add_entry(connection, session_id, edit.case_id, entry)


def add_verdict(connection: Connection, alarm: Mapping[str, Any], case_id: str) -> None:
    """Add an alarm's verdict to the history of its case."""
    entry = {"type": "verdict", "alarm_id": alarm["id"], **alarm["verdict"]}
    edit_case(connection, alarm["session"], CaseEdit(case_id, {}, [entry]))


def delete_cases(connection: Connection, which: ColumnElement[bool]) -> None:
    """Delete the cases that meet a condition, with all that belongs to them but their alarms."""
    ids = connection.scalars(select(cases.c.id).where(which)).all()
    for start in range(0, len(ids), _DELETED_AT_ONCE):
        some = ids[start : start + _DELETED_AT_ONCE]
        for table in (case_accounts, case_alarms, case_history):
            connection.execute(table.delete().where(table.c.case_id.in_(some)))
        connection.execute(
            cases.delete().where(cases.c.id.in_(some) | cases.c.merged_into.in_(some))
        )


def _place(
    connection: Connection, change: AlarmChange, case_id: str | None
) -> tuple[str, str | None]:
    """Match an alarm's members to the session's cases. It returns what `update_case` does."""
    alarm = change.alarm
    row = _read(connection, case_id) if case_id else _new_row(change)
    own = _groups_of(row)
    first, counts = own.first.accounts if case_id else None, _member_counts(row, change)

    def find(accounts: frozenset[int], least: int) -> Iterator[CaseGroups]:
        values = {"case": own.id, "session": alarm["session"], "keys": [*accounts], "least": least}
        return map(_groups_of, connection.execute(_FIND_CASES, values).mappings().all())

    kept, gone = join_case(own, alarm["id"], MemberSample.of(alarm), find)
    if gone:
        other = _read(connection, (gone if kept is own else kept).id)
        older, newer = (row, other) if kept is own else (other, row)
        other_counts = Counter(decode(other["members"]))
        counts = counts + other_counts if kept is own else other_counts + counts
        row = _combined(older, newer)
        if case_id:
            row |= _merge(connection, change, older, newer)
    # Among those in equally many alarms, this alarm's most involved members come first.
    core = {name: counts[name] for name in alarm.get("core") or () if name in counts}
    members = dict(Counter(core | counts).most_common())
    row |= {"members": as_json(members), "core": as_json(list(members)[:CORE_SIZE])}
    row |= {"size": len(members), "groups": as_json(kept.as_lists()), "changed_at": change.now}
    if case_id or gone:
        connection.execute(_UPDATE_CASE, {"case": row.pop("id"), **row})
    else:
        connection.execute(_INSERT_CASE, row)
    if kept is own and own.first.accounts != first:
        connection.execute(_DELETE_ACCOUNTS, {"case": own.id})
        place = {"session_id": alarm["session"], "case_id": own.id}
        if keys := sorted(own.first.accounts):
            connection.execute(_INSERT_ACCOUNT, [place | {"member": key} for key in keys])
    return kept.id, gone.id if gone and case_id else None


def _read(connection: Connection, case_id: str) -> Row:
    return dict(connection.execute(_READ_CASE, {"case": case_id}).mappings().one())


def _groups_of(row: Any) -> CaseGroups:
    groups, cleared = decode(row["groups"]), decode(row["cleared"])
    return CaseGroups.from_lists(row["id"], row["opened_cursor"], groups, cleared)


def _new_row(change: AlarmChange) -> Row:
    """Return the row of the case that a new alarm starts, as yet without members."""
    alarm, cursor = change.alarm, change.opened_cursor
    return {
        "id": CaseGroups.opened_by(alarm["id"], cursor).id,
        "session_id": alarm["session"],
        "state": "closed" if alarm.get("silenced_by") else "open",
        "assignee": None,
        "opened_cursor": cursor,
        "latest_cursor": cursor,
        "rarity": 0.0,
        "worked_at": 0.0,
        "cleared": "[]",
        "groups": "[]",
        "members": "{}",
    }


def _member_counts(row: Row, change: AlarmChange) -> Counter[str]:
    """Return in how many of a case's alarms each id is, once one of them has changed."""
    alarm, counts = change.alarm, Counter[str](decode(row["members"]))
    counts.update(dict.fromkeys(alarm["community"]).keys())
    if change.before:
        counts.subtract(set(change.before["community"]))
    return +counts


def _combined(older: Row, newer: Row) -> Row:
    """Return the older case's row, with what it takes over from the newer one."""
    cleared = dict.fromkeys(decode(older["cleared"]) + decode(newer["cleared"]))
    highest = {
        name: max(older[name], newer[name]) for name in ("latest_cursor", "rarity", "worked_at")
    }
    assignee = older["assignee"] or newer["assignee"]
    return older | highest | {"assignee": assignee, "cleared": as_json(list(cleared))}


def _merge(connection: Connection, change: AlarmChange, older: Row, newer: Row) -> Row:
    """Move a stored case's alarms and history to an older one. Return that one's new state."""
    kept, gone = older["id"], newer["id"]
    theirs = alarms.c.id.in_(select(case_alarms.c.alarm_id).where(case_alarms.c.case_id == gone))
    for alarm_id in connection.scalars(select(alarms.c.id).where(theirs)).all():
        this = alarms.c.id == alarm_id
        if body := connection.scalar(select(alarms.c.body).where(this)):  # unless it just expired
            moved = as_json(decode(body) | {"case_id": kept})
            connection.execute(alarms.update().where(this), {"body": moved})
    for table in (case_alarms, case_history):
        connection.execute(table.update().where(table.c.case_id == gone), {"case_id": kept})
    connection.execute(_DELETE_ACCOUNTS, {"case": gone})
    emptied = {"merged_into": kept, "core": "[]", "cleared": "[]", "groups": "[]", "members": "{}"}
    connection.execute(
        cases.update().where((cases.c.id == gone) | (cases.c.merged_into == gone)), emptied
    )
    note = partial(_add_own_entry, connection, change, kept)
    note("merged", case_id=gone)
    if older["assignee"] != newer["assignee"] and newer["assignee"]:
        note("assignee", assignee=older["assignee"] or newer["assignee"], reason="merged")
    state = "open" if "open" in (older["state"], newer["state"]) else "closed"
    if older["state"] != newer["state"]:
        note("state", state=state, reason="merged")
    return {"state": state}


def _note_event(connection: Connection, change: AlarmChange, case_id: str) -> None:
    """Add to a case's history that an alarm has joined, is no longer silenced, or has a verdict."""
    alarm, before = change.alarm, change.before or {}
    note = partial(_add_own_entry, connection, change, case_id)
    if not before:
        note("alarm")
    is_silenced, was_delivered = alarm.get("silenced_by"), before and not before.get("silenced_by")
    if is_silenced and not before and case_id == CaseGroups.opened_by(alarm["id"], 0).id:
        note("state", state="closed", reason="silenced")
    is_news = not (is_silenced or was_delivered)
    if is_news and connection.execute(_REOPEN, {"case": case_id}).rowcount:
        note("state", state="open", reason="unsilenced" if before else "new_alarm")
    if alarm.get("verdict") not in (None, before.get("verdict")):
        add_verdict(connection, alarm, case_id)


def _record_of(alarm: Mapping[str, Any]) -> Row:
    """Return an alarm's row in the table `case_alarms`, but for its case and its cursor."""
    score = (alarm.get("peak") or {}).get("score", alarm["statistic"])
    body = {name: alarm.get(name) for name in _RECORD_FIELDS}
    body |= {"size": len(alarm["community"]), "score": score}
    body["verdict"] = (alarm.get("verdict") or {}).get("label")
    own = {"alarm_id": alarm["id"], "session_id": alarm["session"], "body": as_json(body)}
    return own | {"rarity": alarm.get("rarity") or 0.0, "score": score or 0.0}


def _add_own_entry(
    connection: Connection, change: AlarmChange, case_id: str, kind: str, /, **fields: object
) -> None:
    """Add an entry that an alarm has caused, and no analyst."""
    alarm = change.alarm
    entry = {"type": kind, "time": clock_time(change.now), "by": None, "alarm_id": alarm["id"]}
    _add_entry(connection, alarm["session"], case_id, entry | fields)


def _add_entry(connection: Connection, session_id: str, case_id: str, entry: object) -> None:
    place = {"session_id": session_id, "case_id": case_id}
    connection.execute(_INSERT_ENTRY, {**place, "body": as_json(entry)})
