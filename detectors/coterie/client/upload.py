"""One input on its way into a session, in requests that are safe to repeat."""

import hashlib
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from coterie.alarms.events import Event
from coterie.client.transport import ServiceError, Transport, as_json, path_of
from coterie.compat import settings_agree
from coterie.errors import InputError
from coterie.reading.edges import TimedEdges
from coterie.reading.parcel import parcels
from coterie.settings import Settings

ARROW = "application/vnd.apache.arrow.stream"
BATCH = 5000
STEPS = 250_000  # that the service takes in a small body. A lone edge costs a window of them


@dataclass(repr=False)
class Sent:
    """What the service made of an input. `notes` has the guesses in reading it."""

    step: int = 0
    accepted: int = 0
    late: int = 0
    self_loops: int = 0
    muted: int = 0
    skipped_rows: int = 0
    results: list[dict[str, Any]] = field(default_factory=list)  # of snapshots
    events: list[Event] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        counts = {
            name.replace("results", "snapshots"): len(value) if isinstance(value, list) else value
            for name, value in vars(self).items()
            if value and name not in ("step", "notes")
        }
        said = ", ".join(f"{name} {number:,}" for name, number in counts.items())
        notes = "".join(f"\n  {note!r}" for note in self.notes)
        return f"<Sent, to step {self.step}: {said or 'nothing'}{notes}>"


class Upload:
    """Each request's `Idempotency-Key` covers `key` and all that was sent so far.

    So a second upload of the same input under the same `key` resumes the first.
    """

    def __init__(
        self,
        transport: Transport,
        session: str,
        key: str = "",
        on_event: Callable[[Event], None] | None = None,
    ) -> None:
        self._transport, self._session, self._path = (
            transport,
            session,
            path_of("sessions", session),
        )
        self._digest, self.sent = hashlib.sha256(key.encode()), Sent()
        self._on_event = on_event or self.sent.events.append
        self.found: Any = None

    def find(self) -> Any:
        """The session, or None."""
        try:
            self.found = self._transport.get(self._path)
        except ServiceError as error:
            if error.status != 404:
                raise
            return None
        self.sent.step = self.found["step"]
        return self.found

    def create(self, settings: Mapping[str, Any]) -> Any:
        body = {"id": self._session, **settings}
        self.found = self._transport.request("POST", "/v1/sessions", body)
        return self.found

    def agreed(self, given: dict[str, Any]) -> dict[str, Any]:
        """The settings to read by: the session's if it exists, and else those given."""
        if not self.find():
            return given
        known = self.settings
        if not settings_agree(known.changed(**given), known):
            raise InputError("the session exists with other settings; drop them, or name another")
        stored = {k: v for k, v in self.found["settings"].items() if v is not None}
        return stored | {"max_window": known.max_window}

    @property
    def settings(self) -> Settings:
        return Settings.parse(self.found["settings"])

    def edges(self, batches: Iterable[TimedEdges | None]) -> None:
        settings, sent = self.settings, self.sent
        size = min(BATCH, STEPS // ((settings.max_window or 128) + 2))
        for batch in (batch for batch in batches if batch is not None):
            sent.muted += len(batch)
            for parcel in parcels(batch, settings, size):
                reply = self.post("edges", parcel, ARROW)
                sent.accepted += reply["accepted"]
                sent.late += reply["late"]
                sent.self_loops += reply["self_loops"]
                sent.muted -= reply["accepted"] + reply["late"] + reply["self_loops"]

    def snapshots(self, snapshots: Iterable[Mapping[str, Any]]) -> None:
        """Each has `edges` or `adjacency`, and may have its `step`."""
        for batch in self._batched(snapshots):
            self.sent.results += self.post("snapshots", b"[%b]" % b",".join(batch))["results"]

    def flush(self) -> Any:
        """Under a key of its own: a second run must close what has come since the first."""
        return self._post("flush", b"", {"Idempotency-Key": uuid.uuid4().hex})

    def post(self, route: str, body: bytes, kind: str = "application/json") -> Any:
        self._digest.update(body)
        key = self._digest.hexdigest()
        return self._post(route, body, {"Idempotency-Key": key, "Content-Type": kind})

    def _post(self, route: str, body: bytes, headers: dict[str, str]) -> Any:
        reply = self._transport.request("POST", f"{self._path}/{route}", body, headers=headers)
        self.sent.step = reply["step"]
        for event in reply["events"]:
            self._on_event(event)
        return reply

    def _batched(self, snapshots: Iterable[Mapping[str, Any]]) -> Iterator[list[bytes]]:
        settings, batch, size = self.settings, list[bytes](), 0
        for snapshot in snapshots:
            batch.append(_encoded(snapshot, settings))
            size += len(batch[-1])
            if size > 2**19 or len(batch) == 100:
                yield batch
                batch, size = [], 0
        if batch:
            yield batch


def _encoded(snapshot: Mapping[str, Any], settings: Settings) -> bytes:
    from coterie.stream.snapshots import edge_ids, matrix_rows  # they import Numba

    rest = dict(snapshot)
    edges, matrix = rest.pop("edges", None), rest.pop("adjacency", None)
    if (edges is None) == (matrix is None):
        raise InputError("a snapshot needs either edges or adjacency")
    if matrix is None:
        ids = edge_ids(edges)
    else:
        ids = matrix_rows(matrix, settings.node_count, settings.bipartite)
        ids = np.array(settings.nodes)[ids] if isinstance(settings.nodes, list) else ids
    flat = ids.tolist() if isinstance(ids, np.ndarray) else ids
    return as_json(rest | {"edges": zip(flat[::2], flat[1::2], strict=True)})
