"""A running service, from Python."""

import logging
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from typing import Any, Self

from coterie.alarms.events import Event, Label
from coterie.alarms.wording import count
from coterie.client.feed import Feed
from coterie.client.rows import StoredRows
from coterie.client.transport import PAGE, Transport, path_of
from coterie.client.upload import Sent, Upload
from coterie.durations import is_timedelta, parse_duration
from coterie.errors import InputError, shown
from coterie.reading import EdgeFile, ReadContext, TimeStyle
from coterie.reading.formats.frames import is_frame
from coterie.reading.sources import read_edges
from coterie.report.findings import Alarm, Alarms, Group, Groups, Record
from coterie.report.sources import Columns, as_source, given_settings, is_records, reading_for
from coterie.report.tables import Library
from coterie.settings import Settings

FILTERS = (
    *("state", "member", "verdict", "silenced", "since", "until"),
    *("min_size", "min_rarity", "sort", "order"),
)
HasId = str | Mapping[str, Any]


class Client:
    """Sends to a service, and reads and judges its alarms.

    A request is retried for `patience` seconds, and then raises `ConnectionError`. A retry never
    counts an edge twice. A refusal raises `InputError`, with the HTTP `status`.
    """

    def __init__(
        self, url: str = "http://127.0.0.1:8000", key: str | None = None, *, patience: float = 60
    ) -> None:
        self._transport = Transport(url, key, patience, logging.getLogger("coterie").warning)
        self._styles: dict[str, TimeStyle] = {}  # what earlier edges settled about their times

    def __repr__(self) -> str:
        key = ", with a key" * bool(self._transport.authorization)
        return f"<Client of {self._transport.url}{key}>"

    def close(self) -> None:
        self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def create_session(self, session: str | None = None, **settings: Any) -> Record:
        """If it exists with these settings, it is left as it is. Without an id it gets one."""
        body, key = {"id": session, **given_settings(settings)}, uuid.uuid4().hex
        headers = {"Idempotency-Key": key}
        return Record(self._transport.request("POST", "/v1/sessions", body, headers=headers))

    def session(self, session: HasId) -> Record:
        return Record(self._transport.get(_session(session)))

    def sessions(self) -> list[Record]:
        return list(map(Record, self._transport.pages("/v1/sessions", "sessions")))

    def retune(self, session: HasId, **changes: Any) -> Record:
        """Change `arl`, `threshold`, `mute`, `lateness` or `idle_timeout`."""
        return Record(self._transport.request("PATCH", _session(session), changes))

    def delete_session(self, session: HasId) -> None:
        self._transport.request("DELETE", _session(session))
        self._styles.pop(_id(session), None)

    def send(
        self,
        session: HasId,
        data: Any,
        *,
        flush: bool = False,
        idempotency_key: str | None = None,
        columns: Columns | None = None,
        encoding: str | None = None,
        skip_bad_rows: bool = False,
        **settings: Any,
    ) -> Sent:
        """Send what `detect` takes, sorted; or `(source, target, time)` tuples or mappings.

        A missing session is created from `settings`. The last buckets stay open, unless `flush`.
        Each call counts, but calls with the same data and `idempotency_key` count once.
        """
        reading = reading_for(columns, encoding, skip_bad_rows, None)
        reading.options.keep_rows = True
        with self._upload(session, idempotency_key) as upload:
            given, source = upload.agreed(given_settings(settings)), as_source(data)
            if upload.found and is_frame(source) and not len(source):
                source = []  # a poll that found nothing is no error
            if is_records(source):
                self._send_records(upload, _id(session), source, given, reading)
            else:
                self._send_whole(upload, _id(session), source, given, reading)
            if flush:
                upload.flush()
        sent = upload.sent
        if sent.late:
            reading.diagnostics.note(
                f"warning: {count(sent.late, 'edge')} came late and did not count: the session "
                "is past their time"
            )
        sent.skipped_rows, sent.notes = reading.diagnostics.skipped, reading.diagnostics.notes
        return sent

    def _send_whole(
        self, upload: Upload, session: str, source: Any, given: dict[str, Any], reading: ReadContext
    ) -> None:
        style = self._styles.get(session, TimeStyle())
        settings = Settings.provisional(given)
        with EdgeFile(source, settings, reading, style, part="bucket" in given) as file:
            suggested = file.suggested(given)
            if not upload.found:
                upload.create(given | suggested)
            if file.matrices is not None:
                upload.snapshots({"adjacency": matrix} for matrix in file.matrices)
                return
            for batch in file.in_order():
                upload.edges([batch])
                self._styles[session] = batch.style or style

    def _send_records(
        self,
        upload: Upload,
        session: str,
        records: Any,
        given: dict[str, Any],
        reading: ReadContext,
    ) -> None:
        if "bucket" not in given:
            raise InputError("timestamped edges need a session with the setting bucket, such as 5m")
        now, style = time.time_ns() // 1000, self._styles.get(session, TimeStyle())
        reading.options.now = lambda: now
        edges = read_edges(records, Settings.parse(given), style, reading)
        reading.diagnostics.report_skipped()
        if not upload.found:
            upload.create(given)
        if len(edges) or edges.left_out:
            upload.edges([edges])
            self._styles[session] = edges.style or style

    def send_snapshots(
        self, session: HasId, snapshots: Iterable[Any], *, idempotency_key: str | None = None
    ) -> Sent:
        """Each is what `Monitor.update` takes, or a dictionary with `edges` or `adjacency`."""
        with self._upload(session, idempotency_key) as upload:
            upload.found = self.session(session)
            upload.snapshots(s if isinstance(s, dict) else {"edges": s} for s in snapshots)
        return upload.sent

    def flush(self, session: HasId) -> Sent:
        """Close the open buckets."""
        (upload := Upload(self._transport, _id(session))).flush()
        return upload.sent

    @contextmanager
    def _upload(self, session: HasId, key: str | None) -> Iterator[Upload]:
        key = uuid.uuid4().hex if key is None else str(key)
        upload = Upload(self._transport, _id(session), key)
        try:
            yield upload
        except (ConnectionError, KeyboardInterrupt) as error:
            error.add_note(f"Some may have counted. To resume, add idempotency_key={key!r}")
            raise
        except InputError as error:
            if taken := upload.sent.accepted or len(upload.sent.results):
                what = "edge" if upload.sent.accepted else "snapshot"
                error.add_note(f"The first {count(taken, what)} counted")
            raise

    def alarms(
        self, session: HasId | None = None, *, limit: int | None = None, **filters: Any
    ) -> Alarms:
        """All that match, or the first `limit`.

        Filters: `state`, `member`, `verdict`, `silenced`, `since`, `until`, `min_size`,
        `min_rarity`, `sort` (`time`, `rarity` or `size`) and `order` (`oldest` or `newest`).
        """
        for name in filters.keys() - FILTERS:
            raise InputError(f"{shown(name)} is not a filter ({', '.join(FILTERS)})")
        filters["session"] = None if session is None else _id(session)
        found = self._transport.pages("/v1/alarms", "alarms", limit, **filters)
        alarms = Alarms(map(self._alarm, found))
        if session is not None and not alarms:
            self._check_known(session)
        return alarms

    def alarm(self, alarm: HasId) -> Alarm:
        return self._alarm(self._transport.get(path_of("alarms", _id(alarm))))

    def rows(self, alarm: HasId, library: Library | None = None) -> Any:
        """The rows behind an alarm, as a polars frame or, if asked for, a pandas one."""
        return self.alarm(alarm).rows(library)

    def groups(self, session: HasId, limit: int = 20) -> Groups:
        """The rarest groups, near misses too."""
        groups = self._transport.get(_session(session, "groups"), limit=limit)["groups"]
        alarmed = any(group["alarm_id"] for group in groups)
        alarms = self.alarms(session, sort="rarity", limit=PAGE) if alarmed else Alarms()
        by_id = {alarm["id"]: alarm for alarm in alarms}
        return Groups(Group(group, by_id.get(group["alarm_id"])) for group in groups)

    def member(self, session: HasId, member: str | int) -> Record:
        """One member's latest `alarms`, its `partners` and its `activity`."""
        found = self._transport.get(_session(session, "members", ""), name=member)
        (record := Record(found))["alarms"] = Alarms(map(self._alarm, found["alarms"]))
        return record

    def what_if(self, session: HasId, arl: Any) -> Record:
        """The `alarms` of another ARL, and the groups that it would have `added` and `dropped`."""
        return Record(self._transport.get(_session(session, "what-if"), arl=arl))

    def events(self, session: HasId | None = None, *, after: int = 0) -> list[Event]:
        """The stored events after a cursor."""
        events, name = list[Event](), None if session is None else _id(session)
        while page := self._transport.get("/v1/events", session=name, after=after)["events"]:
            events += page
            after = page[-1]["cursor"]
        if session is not None and not events:
            self._check_known(session)
        return events

    def follow(
        self,
        session: HasId | None = None,
        *,
        after: int | None = None,
        timeout: float | None = None,
    ) -> Feed:
        """The events from this call on, or after a cursor. `timeout` seconds of silence end it."""
        name = None if session is None else _id(session)
        if name and not Upload(self._transport, name).find():
            self._transport.warn(f"warning: there is no session {shown(name)} yet")
        return Feed(self._transport, name, after, timeout)

    def give_verdict(
        self, alarm: HasId, label: Label, note: str = "", *, by: str | None = None
    ) -> Alarm:
        """`confirmed`, `harmless` or `unsure`. With keys, `by` is the key's name."""
        path, body = (
            path_of("alarms", _id(alarm), "verdict"),
            {"label": label, "note": note, "by": by},
        )
        return self._alarm(self._transport.request("PUT", path, body))

    def silence(
        self, session: HasId, members: Iterable[str | int], reason: str = "", until: Any = None
    ) -> Record:
        """Deliver no later alarm that is mostly these. `until` is a time, or a timedelta."""
        if isinstance(members, str | Mapping):
            raise InputError("members: expected a list of ids, such as alarm.community")
        if is_timedelta(until):
            until = datetime.now(UTC) + timedelta(microseconds=parse_duration(until))
        settings = Settings.parse(self.session(session)["settings"])
        try:
            names = list(dict.fromkeys(map(settings.spelled, members)))
        except ValueError as error:
            raise InputError(f"members: {error}") from None
        earlier = {silence["id"] for silence in self.silences(session)}

        def made() -> Record | None:
            new = (silence for silence in self.silences(session) if silence["id"] not in earlier)
            return next((s for s in new if (s["members"], s["reason"]) == (names, reason)), None)

        path, body = (
            _session(session, "silences"),
            {"members": names, "reason": reason, "until": until},
        )
        return Record(self._transport.request("POST", path, body, already_done=made))

    def silences(self, session: HasId) -> list[Record]:
        """Those in force."""
        return list(map(Record, self._transport.pages(_session(session, "silences"), "silences")))

    def end_silence(self, session: HasId, silence: HasId) -> None:
        if not (name := _id(silence)).isalnum():
            raise InputError(f"expected a silence or its id, not {shown(name)}")
        self._transport.request("DELETE", _session(session, "silences", name))

    def _check_known(self, session: HasId) -> None:
        """A mistyped id must not pass for a quiet session. A deleted one leaves its events."""
        if not self._transport.get("/v1/events", session=_id(session), limit=1)["events"]:
            self.session(session)

    def _alarm(self, fields: dict[str, Any]) -> Alarm:
        return Alarm(fields, StoredRows(self._transport, fields))


def _id(thing: HasId) -> str:
    name = thing.get("id") if isinstance(thing, Mapping) else thing
    if not (name and isinstance(name, str)):
        raise InputError(f"expected an id, or something that has one, not {shown(thing)}")
    return name


def _session(session: HasId, *rest: str) -> str:
    return path_of("sessions", _id(session), *rest)
