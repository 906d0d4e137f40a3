"""The library's client, bound to one session. Programs should use `coterie.Client`."""

from collections.abc import Callable
from typing import Any

import msgspec

from coterie import Settings
from coterie.client import ARROW, Transport, Upload
from coterie.reading import TimedEdges, parcels


class Client:
    def __init__(
        self,
        url: str,
        session: str,
        key: str | None = None,
        patience: float = 60,
        warn: Callable[[str], None] = lambda _: None,
    ) -> None:
        self._transport = Transport(url, key, patience, warn)
        self._upload = Upload(self._transport, session, on_event=lambda _: None)
        self.find, self.create, self.flush = (
            self._upload.find,
            self._upload.create,
            self._upload.flush,
        )

    def wait_until_ready(self) -> None:
        self._transport.get("/readyz")

    def send(self, edges: TimedEdges) -> Any:
        """Bare edges, in one request."""
        parcel = next(parcels(edges, Settings.parse({}), len(edges) + 1))
        return self._upload.post("edges", parcel, ARROW)

    def send_snapshots(self, snapshots: list[dict[str, Any]]) -> Any:
        return self._upload.post("snapshots", msgspec.json.encode(snapshots))
