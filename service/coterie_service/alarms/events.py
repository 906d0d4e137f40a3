"""What the service adds to a monitor's events: events of its own, and the marks of silences."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any, cast

from coterie import Event
from coterie.alarms import Alarm, EventType, Silence, apply_silences
from coterie.errors import shown
from coterie.hosting import HostedMonitor
from coterie_service.alarms.queries import active_silences, firing_alarms, silenced_by
from coterie_service.alarms.search import AlarmSearch, first_match
from coterie_service.problems import DamagedError, NotFoundError
from coterie_service.sessions.stored import StoredSession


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


class SilenceMarker:
    """Applies one session's silences to its alarms, within one request.

    Args:
        stored: The session in the store.
        monitor: Returns the session's monitor. It is called only for an id whose side is in doubt.
    """

    def __init__(self, stored: StoredSession, monitor: Callable[[], HostedMonitor]) -> None:
        self._stored, self._monitor = stored, monitor
        self._silence_of: dict[str, str | None] = {}  # of the firing alarms that have had an event

    def mark(self, events: list[Event]) -> None:
        """Mark, in place, those of a monitor's new events that a silence covers."""
        for event in events:
            alarm_id = event["alarm"]["id"]
            if event["type"] != "opened" and alarm_id not in self._silence_of:
                self._silence_of[alarm_id] = silenced_by(self._stored.reader, alarm_id)
            earlier = self._silence_of.pop(alarm_id, None)
            apply_silences(event, earlier, self._silences, self._is_source)
            if event["type"] != "resolved":
                self._silence_of[alarm_id] = event["alarm"].get("silenced_by")

    def unsilence(self, ending: str | None) -> list[Event]:
        """Return an event for each alarm whose silence has expired or is the one that is `ending`.

        Raises:
            NotFoundError: The silence that is to end is not in force.
        """
        session = self._stored.summary()
        remaining = {silence["id"]: silence for silence in self._silences}
        if ending and not remaining.pop(ending, None):
            raise NotFoundError(f"there is no silence {shown(ending)} in force")
        events = []
        for alarm in firing_alarms(self._stored.reader, self._stored.id):
            if (silence_id := alarm.get("silenced_by")) and silence_id not in remaining:
                events.append(event := event_for("updated", alarm, session))
                apply_silences(event, silence_id, remaining.values(), self._is_source)
        return events

    @cached_property
    def _silences(self) -> list[Silence]:
        return active_silences(self._stored.reader, self._stored.id)

    def _is_source(self, name: str) -> bool:
        """Return whether a stored alarm or the monitor, which forgets, has such a source."""
        search = AlarmSearch(session=self._stored.id, member=name, side="source")
        with suppress(DamagedError):
            if not first_match(self._stored.reader, search):
                return self._monitor().knows_source(name)
        return True
