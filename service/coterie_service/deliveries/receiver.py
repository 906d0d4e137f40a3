"""The interface of anything that events are delivered to."""

from abc import ABC, abstractmethod

import httpx

from coterie_service.config import is_loopback
from coterie_service.deliveries.outbox import Outbox, PendingEvent

TIMEOUT_SECONDS = 15


class Receiver(ABC):
    """An HTTP endpoint for events. Its methods raise `httpx.HTTPError` unless it took them all.

    Attributes:
        key: Identifies its position in the store.
        label: Names it in metrics, logs and the API, where its URL could give a secret away.
        batch_size: The most events that `deliver` gets at once.
    """

    key: str
    label: str
    batch_size = 1

    def __init__(self, url: str) -> None:
        self._url = url
        self._http = httpx.Client(
            timeout=TIMEOUT_SECONDS,
            follow_redirects=False,
            trust_env=not is_loopback(httpx.URL(url).host),  # a proxy cannot reach our loopback
        )

    @abstractmethod
    def deliver(self, pending: list[PendingEvent], outbox: Outbox) -> None:
        """Send these events, in order."""

    def redeliver(self, pending: PendingEvent, outbox: Outbox) -> None:
        """Send a dead letter again. Later events of its alarm may have arrived meanwhile."""
        self.deliver([pending], outbox)

    def keep_alive(self, outbox: Outbox) -> None:
        """Send what has to be repeated. It is called regularly, with or without a backlog."""
        return

    def close(self) -> None:
        """Close the connections."""
        self._http.close()

    def _post(self, body: bytes, headers: dict[str, str] | None = None) -> None:
        headers = {"Content-Type": "application/json", "User-Agent": "coterie", **(headers or {})}
        with self._http.stream("POST", self._url, content=body, headers=headers) as response:
            response.raise_for_status()  # the reply's body could have any size, so it stays unread
