"""Takes the alarms of one input from its monitor as they occur, so that they need little memory.

Only detection can tell how many alarms an input raises, and it is never refused for them. The first
events stay in memory for the reply. All else goes to a spool.
"""

import zlib

from msgspec.json import encode

from coterie import Event
from coterie.alarms import Picture
from coterie.hosting import Excerpt, HostedMonitor
from coterie_service.alarms.events import SilenceMarker
from coterie_service.sessions.stored import StoredSession
from coterie_service.store.spool import AlarmSpool, PictureRecord, RevisionRecord, RowsRecord
from coterie_service.store.tables import as_json

MOST_EDGES = 500_000  # of an alarm that are stored for its diagram and its GraphML


class AlarmCollector:
    """Divides one input's events between its reply and a spool.

    Pass `take` to the monitor's `diverting_events`, and call `finish` after the input.

    Args:
        monitor: The session's monitor.
        stored: The session in the store, which has its silences.
        event_bytes: How many bytes of events the reply may hold, or None for no limit. The events
            of the first step that has any are always in it.
    """

    def __init__(
        self, monitor: HostedMonitor, stored: StoredSession, event_bytes: int | None
    ) -> None:
        self._monitor, self._event_bytes = monitor, event_bytes
        self._marker, self._spool = SilenceMarker(stored, lambda: monitor), AlarmSpool()
        self._step_before = monitor.step
        self._first_step: int | None = None
        # Those of firing alarms wait here, since a later event may replace them.
        self._pictures: dict[str, Picture] = {}
        self._rows: dict[str, Excerpt] = {}

    def take(self, events: list[Event]) -> list[Event]:
        """Mark the silenced ones among new events. Return them if the reply has room for them."""
        self._marker.mark(events)
        if not (fits := self._fits_in_reply(events)):
            self._spool.add(events)
        self._take_attachments()
        for event in events:
            if event["type"] == "resolved":
                self._spool_attachments(event["alarm"]["id"])
        return events if fits else []

    def finish(self, is_at_rest: bool) -> AlarmSpool:
        """Return the events that the reply lacks, revised alarms, and all pictures and rows.

        After a flush or a pause the stream `is_at_rest`, and every firing alarm is revised.
        """
        if self._monitor.step > self._step_before:
            for alarm in self._monitor.revised_alarms(None if is_at_rest else self._step_before):
                self._spool.add(RevisionRecord(alarm))
        self._take_attachments()
        for alarm_id in self._pictures | self._rows:
            self._spool_attachments(alarm_id)
        return self._spool

    def _fits_in_reply(self, events: list[Event]) -> bool:
        if self._event_bytes is None:
            return True
        self._first_step = self._first_step or events[0]["step"]
        if self._event_bytes >= 0:
            self._event_bytes -= len(encode(events))
        return self._event_bytes >= 0 or events[0]["step"] == self._first_step

    def _take_attachments(self) -> None:
        self._pictures |= self._monitor.take_pictures()
        self._rows |= self._monitor.take_rows()

    def _spool_attachments(self, alarm_id: str) -> None:
        if picture := self._pictures.pop(alarm_id, None):
            self._spool.add(PictureRecord(alarm_id, as_json(picture)))
        if rows := self._rows.pop(alarm_id, None):
            edges = rows.edges.taken(slice(MOST_EDGES)).packed()
            data = zlib.compress(b"\n".join(rows.lines), 1)
            self._spool.add(RowsRecord(alarm_id, rows.omitted, data, edges))
