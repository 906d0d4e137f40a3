"""`Client`, which has one method for each thing that a program can ask of the service."""

import logging
import uuid
from collections.abc import Iterable
from functools import partial
from typing import Any, Self

from coterie.alarms.events import Event, Label, Side
from coterie.client.cases import CaseMethods
from coterie.client.feed import Feed
from coterie.client.paths import HasId, alarm_path, id_of, optional_id, session_path
from coterie.client.rows import StoredRows, fetch_group
from coterie.client.sending import Sender
from coterie.client.silences import create_silence, list_silences
from coterie.client.transport import PAGE, Transport
from coterie.client.upload import Sent, Upload
from coterie.errors import InputError, shown
from coterie.limits import Limits
from coterie.report.arguments import ColumnChoice, by_column, given_settings, read_context
from coterie.report.findings import Alarm, Group
from coterie.report.lists import AlarmList, RankedGroupList
from coterie.report.record import Record
from coterie.report.tables import Library

ALARM_FILTERS = (
    *("state", "member", "side", "verdict", "silenced", "since", "until"),
    *("min_size", "min_rarity", "sort", "order", "member_contains", "case"),
)


class Client(CaseMethods):
    """Sends edges to a running service, reads its alarms, and gives verdicts on them.

    Where a method takes a session, an alarm or a silence, give either the thing or its id. What
    comes back is the API's dictionary, whose items are also attributes. docs/api.md lists them.

    Every method that makes a request may raise these two errors:

    - `InputError`, if an argument is wrong or the service refuses the request. A refusal has the
      HTTP `status`, such as 404 for an unknown session or alarm, and 401 for a wrong key.
    - `ConnectionError`, if the service fails, or is still unreachable or busy after `patience`
      seconds of retries. A retry never counts an edge twice.

    Args:
        url: The service's address.
        key: An API key, if the service asks for one.
        patience: For how many seconds a request is retried. The logger `coterie` gets a warning
            when the retries begin.

    Raises:
        InputError: `url` is not an HTTP or HTTPS address, or `key` is not printable ASCII.
    """

    def __init__(
        self, url: str = "http://127.0.0.1:8000", key: str | None = None, *, patience: float = 60
    ) -> None:
        self._transport = Transport(url, key, patience, logging.getLogger("coterie").warning)
        self._sender = Sender(self._transport)

    def __repr__(self) -> str:
        key = ", with a key" if self._transport.authorization else ""
        return f"<Client of {self._transport.url}{key}>"

    def close(self) -> None:
        """Close the client's HTTP connections. The end of a `with` block does so too."""
        self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    # Sessions

    def create_session(self, session: str | None = None, **settings: Any) -> Record:
        """Create a session, and return it. One that exists with these settings is left as it is.

        Args:
            session: Its id. By default the service makes one up.
            **settings: Any of the `Settings`, such as `bucket="5m"`.

        Raises:
            InputError: A setting is wrong, or the session exists with other settings.
        """
        body = {"id": session, **given_settings(settings)}
        headers = {"Idempotency-Key": uuid.uuid4().hex}
        return Record(self._transport.request("POST", "/v1/sessions", body, headers=headers))

    def session(self, session: HasId) -> Record:
        """Return a session as it is now, with its `settings`, `state`, `step` and `counters`."""
        return Record(self._transport.get(session_path(id_of(session))))

    def sessions(self) -> list[Record]:
        """Return every session that the client's key may see."""
        return list(map(Record, self._transport.pages("/v1/sessions", "sessions")))

    def retune(self, session: HasId, **changes: Any) -> Record:
        """Change settings of a session, which keeps all that it has learned, and return it.

        Args:
            session: The session to change.
            **changes: New values for `arl`, `threshold`, `mute`, `lateness` or `idle_timeout`.

        Raises:
            InputError: Another setting is named, or a value is wrong.
        """
        return Record(self._transport.request("PATCH", session_path(id_of(session)), changes))

    def delete_session(self, session: HasId, *, purge: bool = False) -> None:
        """Delete a session. Its firing alarms resolve, and its events stay until they expire.

        Args:
            session: The session to delete.
            purge: Delete its events and undelivered messages too, also if it is deleted already.
        """
        query = {"purge": purge or None}
        self._transport.request("DELETE", session_path(id_of(session)), query=query)
        self._sender.forget(id_of(session))

    # Input

    def send(
        self,
        session: HasId,
        data: Any,
        *,
        flush: bool = False,
        idempotency_key: str | None = None,
        columns: ColumnChoice | None = None,
        sheet: str | int | None = None,
        encoding: str | None = None,
        skip_bad_rows: bool = False,
        **settings: Any,
    ) -> Sent:
        """Send timestamped edges to a session, which is created if it does not exist.

        Args:
            session: The session to send to.
            data: What `detect` takes, which is sent in order of time. Or `(source, target, time)`
                tuples or mappings, which are sent as they come and need the setting `bucket`.
            flush: Close the last buckets. By default they stay open for the next call.
            idempotency_key: Calls with the same key and data count once, for 24 hours. Without a
                key, every call counts.
            columns: The time, source and target columns, as `detect` takes them.
            sheet: A workbook's sheet, by name or by number from 1. By default it is guessed.
            encoding: The encoding of a text file. By default it is guessed.
            skip_bad_rows: Count and skip the rows that cannot be read, instead of raising.
            **settings: The `Settings` of a new session. One that exists must agree with them.

        Returns:
            How many edges were accepted or late, the events that they caused, and notes on how
            the data was read.

        Raises:
            InputError: The data cannot be read, the session has other settings, or the service
                refused a part. A note on the error says how many edges had counted by then.
            ConnectionError: The retries ran out. A note on the error gives the `idempotency_key`
                with which the same call resumes, and so does one on a `KeyboardInterrupt`.
            OSError: A file is missing or cannot be opened.
        """
        reading = read_context(columns, encoding, skip_bad_rows, None, sheet=sheet, keep_rows=True)
        session_id, given = id_of(session), given_settings(settings)
        return self._sender.send(session_id, data, given, reading, idempotency_key, flush=flush)

    def send_each(
        self,
        session: HasId,
        data: Any,
        by: str | int,
        *,
        flush: bool = False,
        idempotency_key: str | None = None,
        columns: ColumnChoice | None = None,
        sheet: str | int | None = None,
        encoding: str | None = None,
        skip_bad_rows: bool = False,
        limits: Limits | None = None,
        **settings: Any,
    ) -> dict[str, Sent]:
        """Do `send` for each value of a column. A value's session has the id `SESSION-VALUE`.

        It raises the errors of `send`, and takes its arguments, except for these:

        Args:
            data: A file or a frame, as `detect` takes it.
            by: The column, such as a tenant or a region, by name or by number from 1.
            limits: Caps on the input. Its `max_networks` is that on the column's values.

        Returns:
            What was sent to each session, by the session's id.
        """
        reading = read_context(
            columns, encoding, skip_bad_rows, limits, sheet=sheet, keep_rows=True
        )
        reading.options.by, given = by_column(by), given_settings(settings)
        base = id_of(session)
        return self._sender.send_each(base, data, given, reading, idempotency_key, flush=flush)

    def send_snapshots(
        self, session: HasId, snapshots: Iterable[Any], *, idempotency_key: str | None = None
    ) -> Sent:
        """Send whole snapshots to a session that exists.

        Args:
            session: The session to send to.
            snapshots: Each is edges as `Monitor.update` takes them, or a dictionary with either
                `edges` or `adjacency`.
            idempotency_key: As for `send`.

        Returns:
            The `results` of the snapshots, and the events that they caused.

        Raises:
            InputError: A snapshot is malformed. A note says how many had counted by then.
            ConnectionError: As for `send`.
        """
        return self._sender.send_snapshots(id_of(session), snapshots, idempotency_key)

    def flush(self, session: HasId) -> Sent:
        """Close a session's open buckets, and return the `step` and `events` that this leads to."""
        upload = Upload(self._transport, id_of(session))
        upload.flush()
        return upload.sent

    # Alarms

    def alarms(
        self, session: HasId | None = None, *, limit: int | None = None, **filters: Any
    ) -> AlarmList:
        """Return the alarms that match, as a list with `to_pandas` and `to_polars`.

        Args:
            session: Return only this session's alarms. By default all sessions are searched.
            limit: Return at most so many. By default all pages are fetched.
            **filters: `state`, `member`, `member_contains`, `side`, `case`, `verdict`, `silenced`,
                `since`, `until`, `min_size` and `min_rarity`, as in docs/triage.md. Also `sort`
                (`time`, `rarity` or `size`) and `order` (`oldest` or `newest`).

        Raises:
            InputError: A filter is unknown or wrong, `limit` is negative, or the service knows
                nothing of the session.
        """
        if unknown := filters.keys() - ALARM_FILTERS:
            raise InputError(f"{shown(min(unknown))} is not a filter ({', '.join(ALARM_FILTERS)})")
        if filters.get("case"):
            filters["case"] = id_of(filters["case"])
        session_id = optional_id(session)
        found = self._transport.pages("/v1/alarms", "alarms", limit, session=session_id, **filters)
        alarms = AlarmList(map(self._as_alarm, found))
        if session_id and not alarms:
            self._require_known(session_id)
        return alarms

    def alarm(self, alarm: HasId) -> Alarm:
        """Return an alarm as it is now."""
        return self._as_alarm(self._transport.get(alarm_path(id_of(alarm))))

    def rows(self, alarm: HasId, library: Library | None = None) -> Any:
        """Return the rows behind an alarm as a frame, with all their columns.

        Args:
            alarm: The alarm whose rows are wanted.
            library: `polars`, which is the default, or `pandas`.
        """
        return self.alarm(alarm).rows(library)

    def groups(self, session: HasId, limit: int = 20, kind: str | None = None) -> RankedGroupList:
        """Return a session's strongest groups, near misses included, in the order to read them.

        Args:
            session: The session to ask.
            limit: How many groups to return at most.
            kind: `emerging`, `swarm` or `standing`, to get only that kind.
        """
        query: dict[str, Any] = {"limit": limit} | ({"kind": kind} if kind else {})
        groups = self._transport.get(session_path(id_of(session), "groups"), **query)["groups"]
        has_alarms = any(group["alarm_id"] for group in groups)
        alarms = self.alarms(session, sort="rarity", limit=PAGE) if has_alarms else AlarmList()
        by_id = {alarm["id"]: alarm for alarm in alarms}

        def with_details(group: dict[str, Any]) -> Group:
            path = session_path(id_of(session), "groups", group["id"])
            return Group(
                group, by_id.get(group["id"]) or partial(fetch_group, self._transport, path)
            )

        return RankedGroupList(map(with_details, groups))

    def member(self, session: HasId, member: str | int, side: Side | None = None) -> Record:
        """Return a node's latest `alarms`, its busiest `partners`, and its `activity` over time.

        Args:
            session: The session to ask.
            member: The node's id.
            side: `source` or `target`, where a two-sided network has the id on both.
        """
        path = session_path(id_of(session), "members", "")
        found = self._transport.get(path, name=member, side=side)
        record = Record(found)
        record["alarms"] = AlarmList(map(self._as_alarm, found["alarms"]))
        return record

    def what_if(self, session: HasId, arl: Any) -> Record:
        """Estimate the alarms that another `arl` would have raised so far. It changes nothing.

        Args:
            session: The session to ask.
            arl: A number of snapshots or, with `bucket`, a duration such as `30d`.

        Returns:
            The number of `alarms`, and the groups that would be `added` and `dropped`.
        """
        return Record(self._transport.get(session_path(id_of(session), "what-if"), arl=arl))

    # Events

    def events(self, session: HasId | None = None, *, after: int = 0) -> list[Event]:
        """Return the stored events, in the order of their cursors.

        Args:
            session: Return only this session's events.
            after: Return only the events after this cursor.

        Raises:
            InputError: The service knows nothing of the session.
        """
        session_id = optional_id(session)
        events = list(self._transport.events(session_id, after))
        if session_id and not events:
            self._require_known(session_id)
        return events

    def follow(
        self,
        session: HasId | None = None,
        *,
        after: int | None = None,
        timeout: float | None = None,
    ) -> Feed:
        """Return an iterator over live events. It reconnects, and misses and repeats nothing.

        Args:
            session: Follow only this session. If it does not exist yet, a warning is logged.
            after: Start after this cursor. By default the feed starts at this call.
            timeout: End after so many seconds without an event. By default it never ends.
        """
        session_id = optional_id(session)
        if session_id and not Upload(self._transport, session_id).find_session():
            self._transport.warn(f"warning: there is no session {shown(session_id)} yet")
        return Feed(self._transport, session_id, after, timeout)

    # Verdicts and silences

    def give_verdict(
        self, alarm: HasId, label: Label, note: str = "", *, by: str | None = None
    ) -> Alarm:
        """Say whether an alarm was right, so that its session can learn from it.

        Args:
            alarm: The alarm to judge. An earlier verdict on it stays only in its case's history.
            label: `confirmed`, `harmless` or `unsure`.
            note: Any text to keep with the verdict.
            by: Who gave it. A service that has keys records the key's name instead.

        Returns:
            The alarm, with its `verdict`.
        """
        path, body = alarm_path(id_of(alarm), "verdict"), {"label": label, "note": note, "by": by}
        return self._as_alarm(self._transport.request("PUT", path, body))

    def resolve(self, alarm: HasId) -> Alarm:
        """End a firing alarm by hand, and return it. If its group goes on, a new alarm opens."""
        return self._as_alarm(self._transport.request("POST", alarm_path(id_of(alarm), "resolve")))

    def silence(
        self, session: HasId, members: Iterable[str | int], reason: str = "", until: Any = None
    ) -> Record:
        """Keep later alarms that are mostly these members from being delivered.

        Such alarms are still recorded. docs/triage.md says which alarms a silence covers.

        Args:
            session: The session in which it applies.
            members: A list of ids, such as `alarm.community`. Or a dictionary with `sources` or
                `targets`, such as `alarm.sides`, whose ids then count only on that side.
            reason: Any text to keep with the silence.
            until: When it ends: a time, or a `timedelta` from now. By default it never ends.

        Returns:
            The new silence.

        Raises:
            InputError: `members` is not a list of ids, or `until` is not a valid end.
        """
        return Record(create_silence(self._transport, id_of(session), members, reason, until))

    def silences(self, session: HasId) -> list[Record]:
        """Return the silences that are in force in a session."""
        return list(map(Record, list_silences(self._transport, id_of(session))))

    def end_silence(self, session: HasId, silence: HasId) -> None:
        """End one of a session's silences. An alarm that still fires under it is delivered."""
        if not (silence_id := id_of(silence)).isalnum():
            raise InputError(f"expected a silence or its id, not {shown(silence_id)}")
        self._transport.request("DELETE", session_path(id_of(session), "silences", silence_id))

    def _require_known(self, session_id: str) -> None:
        """Raise for a mistyped id, which must not pass for a quiet session.

        A deleted session is still known by the events that it left.
        """
        if not self._transport.get("/v1/events", session=session_id, limit=1)["events"]:
            self.session(session_id)

    def _as_alarm(self, fields: dict[str, Any]) -> Alarm:
        return Alarm(fields, StoredRows(self._transport, alarm_path(fields["id"]), fields))
