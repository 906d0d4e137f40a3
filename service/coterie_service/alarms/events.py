"""What the service adds to a monitor's events: events of its own, and the marks of silences."""

from collections.abc import Mapping
from typing import Any, cast

from coterie import Event
from coterie.alarms import Alarm, EventType, apply_silences
from coterie_service.alarms.queries import active_silences, silenced_by
from coterie_service.store.reader import StoreReader


def event_for(kind: EventType, alarm: Mapping[str, Any], status: Mapping[str, Any]) -> Event:
    """Return an event about a stored alarm that no step caused, as of the session's `status`."""
    return Event(
        cursor=0,
        type=kind,
        session=alarm["session"],
        step=status.get("step", alarm["opened_step"]),
        time=status.get("time"),
        alarm=cast(Alarm, {k: v for k, v in alarm.items() if k in Alarm.__annotations__}),
    )


def mark_silenced(reader: StoreReader, session_id: str, events: list[Event]) -> None:
    """Mark, in place, those of a monitor's new events that the session's silences cover."""
    silences = active_silences(reader, session_id)
    silence_of: dict[str, str | None] = {}
    for event in events:
        alarm_id = event["alarm"]["id"]
        if alarm_id not in silence_of:
            is_new = event["type"] == "opened"
            silence_of[alarm_id] = None if is_new else silenced_by(reader, alarm_id)
        apply_silences(event, silence_of[alarm_id], silences)
        silence_of[alarm_id] = event["alarm"].get("silenced_by")
