"""What an analyst's decisions do to a session. These run off the event loop, in its queue."""

import secrets
import time
from collections.abc import Iterable
from itertools import chain

from coterie import InputError
from coterie.alarms import Sides, Silence, Verdict, alarm_after, resolved, sides_within
from coterie.compat import session_settings, with_later_fields
from coterie.durations import format_time
from coterie_service.alarms.events import event_for
from coterie_service.alarms.queries import active_silences, read_alarm
from coterie_service.alarms.schemas import NewSilence, NewVerdict
from coterie_service.alarms.search import closest_with_sides
from coterie_service.problems import BusyError
from coterie_service.sessions.live import LiveSession, Outcome
from coterie_service.sessions.log_entries import ResolveEntry, VerdictEntry
from coterie_service.sessions.stored import StoredSession
from coterie_service.store.changes import StoreChange
from coterie_service.store.tables import clock_time

MAX_SILENCES = 1000  # in force, for each session
LAST_SECOND = 253_402_300_799  # of the year 9999, which programs use for "never"


def give_verdict(
    live: LiveSession, stored: StoredSession, *, alarm_id: str, given: NewVerdict, by: str
) -> Outcome:
    """Put a verdict on an alarm, and let the monitor learn from it. The reply is the alarm."""
    alarm = read_alarm(stored.reader, alarm_id)
    earlier = alarm.get("verdict")
    alarm["verdict"] = verdict = Verdict(
        label=given.label, note=given.note, by=by, time=clock_time(time.time())
    )
    entry = VerdictEntry(alarm_id, dict(verdict), earlier["label"] if earlier else None)
    live.take_verdict(entry)
    return Outcome(alarm, entry, [event_for("updated", alarm, live.status())])


def resolve_alarm(live: LiveSession, stored: StoredSession, *, alarm_id: str, by: str) -> Outcome:
    """End an alarm by hand, unless it has ended. The reply is the alarm."""
    alarm = read_alarm(stored.reader, alarm_id)
    if alarm["state"] == "resolved":
        return Outcome(alarm, None)
    if not (events := live.monitor.resolve_by_hand(alarm_id)):
        # Users see what the store says, so the alarm ends even if the monitor has lost track of it.
        events = [event_for("resolved", resolved(alarm), live.status())]
    events[0]["alarm"] |= {"resolved_by": by, "case_id": alarm.get("case_id")}
    reply = with_later_fields(alarm_after(events[0], dict(alarm)))
    return Outcome(reply, ResolveEntry(alarm_id), events)


def add_silence(
    stored: StoredSession, *, given: NewSilence, until: float | None, by: str
) -> tuple[StoreChange, Silence]:
    """Return the change that stores a new silence, and that silence."""
    settings = session_settings(stored.summary())
    members, sources, targets = (
        _distinct(map(settings.spelled, ids))
        for ids in (given.members, given.sources, given.targets)
    )
    if not (members or sources or targets):
        raise InputError("members: give one id or more, here or in sources or targets")
    if until is not None and until <= time.time():
        raise InputError("until: has passed. It is by the clock, not by the stream's times")
    if len(active_silences(stored.reader, stored.id)) >= MAX_SILENCES:
        raise BusyError(f"the limit of {MAX_SILENCES} silences is reached; end some")
    silence = Silence(
        id=f"{time.time_ns() // 1000:014x}{secrets.token_hex(2)}",  # so that ids sort by age
        members=_distinct(members, sources, targets),
        reason=given.reason,
        until=None if until is None else format_time(round(min(until, LAST_SECOND) * 1e6)),
        by=by,
        time=clock_time(time.time()),
    )
    if sides := _sides(stored, members, sources, targets):
        silence["sides"] = sides
    return StoreChange(stored.id, new_silence=silence), silence


def _sides(
    stored: StoredSession, members: list[str], sources: list[str], targets: list[str]
) -> Sides | None:
    """Return the sides that were given, with those that `members` had in an alarm."""
    alarm = closest_with_sides(stored.reader, stored.id, members) if members else None
    if inferred := alarm and sides_within(members, alarm):
        sources = _distinct(sources, inferred["sources"])
        targets = _distinct(targets, inferred["targets"])
    return Sides(sources=sources, targets=targets) if sources or targets else None


def _distinct(*lists: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(chain(*lists)))
