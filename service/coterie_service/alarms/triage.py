"""What verdicts and silences do to a session and its events."""

import secrets
import time
from collections.abc import Callable, Mapping
from typing import Any, cast

from coterie import Event, InputError, Settings
from coterie.alarms import Alarm, EventType, Silence, Verdict, apply_silences
from coterie.durations import format_time
from coterie.errors import shown
from coterie_service.problems import BusyError, NotFoundError
from coterie_service.schemas import NewSilence, NewVerdict
from coterie_service.sessions.journal import Journal
from coterie_service.sessions.live import LiveSession, Outcome
from coterie_service.sessions.log_entries import Judged
from coterie_service.store.changes import Change
from coterie_service.store.queries import Queries

MOST_SILENCES = 1000


def event_of(kind: EventType, stored: Mapping[str, Any], status: Mapping[str, Any]) -> Event:
    """An event that no step caused, of an alarm as the store has it."""
    return Event(
        cursor=0,
        type=kind,
        session=stored["session"],
        step=status.get("step", stored["opened_step"]),
        time=status.get("time"),
        alarm=cast(Alarm, {k: v for k, v in stored.items() if k in Alarm.__annotations__}),
    )


def verdict(alarm_id: str, given: NewVerdict, by: str) -> Callable[[LiveSession, Journal], Outcome]:
    def apply(live: LiveSession, journal: Journal) -> Outcome:
        alarm = journal.queries.alarm(alarm_id)
        earlier = alarm.get("verdict")
        alarm["verdict"] = new = Verdict(label=given.label, note=given.note, by=by, time=_now())
        entry = Judged(alarm_id, dict(new), earlier["label"] if earlier else None)
        live.take_verdict(entry)
        return Outcome(alarm, entry, [event_of("updated", alarm, live.status())])

    return apply


def new_silence(
    given: NewSilence, until: float | None, by: str
) -> Callable[[Journal], tuple[Change, Silence]]:
    def change(journal: Journal) -> tuple[Change, Silence]:
        session_id, queries = journal.session_id, journal.queries
        settings = Settings.parse(queries.session(session_id).get("settings", {}))
        if until is not None and until <= time.time():
            raise InputError("until: has passed. It is by the clock, not by the stream's times")
        if len(queries.silences(session_id)) >= MOST_SILENCES:
            raise BusyError(f"the limit of {MOST_SILENCES} silences is reached; end some")
        silence = Silence(
            id=f"{time.time_ns() // 1000:014x}{secrets.token_hex(2)}",  # so that they sort by age
            members=list(dict.fromkeys(map(settings.spelled, given.members))),
            reason=given.reason,
            until=None if until is None else format_time(round(until * 1e6)),
            by=by,
            time=_now(),
        )
        return Change(session_id, {}, silence=(silence["id"], silence)), silence

    return change


def ended_silence(silence_id: str) -> Callable[[Journal], tuple[Change, None]]:
    def change(journal: Journal) -> tuple[Change, None]:
        session_id, queries = journal.session_id, journal.queries
        session, silences = queries.session(session_id), queries.silences(session_id)
        others = [silence for silence in silences if silence["id"] != silence_id]
        if len(others) == len(silences):
            raise NotFoundError(f"there is no silence {shown(silence_id)} in force")
        firing = [a for a in queries.firing(session_id) if a.get("silenced_by") == silence_id]
        events = [event_of("updated", alarm, session) for alarm in firing]
        for event in events:
            apply_silences(event, silence_id, others)
        return Change(session_id, {}, events=events, silence=(silence_id, None)), None

    return change


def mark_silenced(queries: Queries, session_id: str, events: list[Event]) -> None:
    """For the events of steps."""
    silences, latest = queries.silences(session_id), dict[str, str | None]()
    for event in events:
        name = event["alarm"]["id"]
        if name not in latest:
            latest[name] = None if event["type"] == "opened" else queries.silenced_by(name)
        apply_silences(event, latest[name], silences)
        latest[name] = event["alarm"].get("silenced_by")


def _now() -> str:
    return format_time(time.time_ns() // 10**6 * 1000)
