"""What verdicts and silences do to a session. These run off the event loop, in its queue."""

import secrets
import time

from coterie import InputError, Settings
from coterie.alarms import Silence, Verdict, apply_silences
from coterie.durations import format_time
from coterie.errors import shown
from coterie_service.alarms.events import event_for
from coterie_service.alarms.queries import active_silences, firing_alarms, read_alarm
from coterie_service.alarms.schemas import NewSilence, NewVerdict
from coterie_service.problems import BusyError, NotFoundError
from coterie_service.sessions.live import LiveSession, Outcome
from coterie_service.sessions.log_entries import VerdictEntry
from coterie_service.sessions.stored import StoredSession
from coterie_service.store.changes import StoreChange

MAX_SILENCES = 1000  # in force, for each session
LAST_SECOND = 253_402_300_799  # of the year 9999, which programs use for "never"


def give_verdict(
    live: LiveSession, stored: StoredSession, *, alarm_id: str, given: NewVerdict, by: str
) -> Outcome:
    """Put a verdict on an alarm, and let the monitor learn from it. The reply is the alarm."""
    alarm = read_alarm(stored.reader, alarm_id)
    earlier = alarm.get("verdict")
    alarm["verdict"] = verdict = Verdict(label=given.label, note=given.note, by=by, time=_now())
    entry = VerdictEntry(alarm_id, dict(verdict), earlier["label"] if earlier else None)
    live.take_verdict(entry)
    return Outcome(alarm, entry, [event_for("updated", alarm, live.status())])


def add_silence(
    stored: StoredSession, *, given: NewSilence, until: float | None, by: str
) -> tuple[StoreChange, Silence]:
    """Return the change that stores a new silence, and that silence."""
    settings = Settings.parse(stored.summary().get("settings", {}))
    if until is not None and until <= time.time():
        raise InputError("until: has passed. It is by the clock, not by the stream's times")
    if len(active_silences(stored.reader, stored.id)) >= MAX_SILENCES:
        raise BusyError(f"the limit of {MAX_SILENCES} silences is reached; end some")
    silence = Silence(
        id=f"{time.time_ns() // 1000:014x}{secrets.token_hex(2)}",  # so that ids sort by age
        members=list(dict.fromkeys(map(settings.spelled, given.members))),
        reason=given.reason,
        until=None if until is None else format_time(round(min(until, LAST_SECOND) * 1e6)),
        by=by,
        time=_now(),
    )
    return StoreChange(stored.id, new_silence=silence), silence


def remove_silence(stored: StoredSession, *, silence_id: str) -> tuple[StoreChange, None]:
    """Return the change that ends a silence, with an event for each alarm that fires under it."""
    session, silences = stored.summary(), active_silences(stored.reader, stored.id)
    others = [silence for silence in silences if silence["id"] != silence_id]
    if len(others) == len(silences):
        raise NotFoundError(f"there is no silence {shown(silence_id)} in force")
    events = [
        event_for("updated", alarm, session)
        for alarm in firing_alarms(stored.reader, stored.id)
        if alarm.get("silenced_by") == silence_id
    ]
    for event in events:
        apply_silences(event, silence_id, others)
    return StoreChange(stored.id, events=events, ended_silence_id=silence_id), None


def _now() -> str:
    """Return the present time as text, to the millisecond."""
    return format_time(time.time_ns() // 10**6 * 1000)
