"""Takes one receiver's events to it, in order and at least once."""

import logging
import random
import threading
import time
from abc import ABC, abstractmethod
from email.utils import parsedate_to_datetime

import httpx

from coterie_service.config import is_loopback
from coterie_service.delivery.outbox import Outbox, Pending
from coterie_service.metrics import Metrics
from coterie_service.problems import UnavailableError

logger = logging.getLogger(__name__)

FIRST_PAUSE, LONGEST_PAUSE, LONGEST_RETRY_AFTER = 0.5, 30.0, 3600.0
POLL = 2.0  # finds what another replica left undone


class Receiver(ABC):
    """Its methods raise `httpx.HTTPError` unless the receiver took all."""

    key: str  # of its cursor in the store
    label: str  # in metrics and logs, where a URL could give a secret away
    batch = 1

    def __init__(self, url: str) -> None:
        self._url = url
        self._http = httpx.Client(
            timeout=15, follow_redirects=False, trust_env=not is_loopback(httpx.URL(url).host)
        )

    @abstractmethod
    def deliver(self, pending: list[Pending], outbox: Outbox) -> None: ...

    def keep_alive(self, outbox: Outbox) -> None:
        """Called regularly while there is no backlog."""
        return

    def _post(self, body: bytes, headers: dict[str, str] | None = None) -> None:
        headers = {"Content-Type": "application/json", "User-Agent": "coterie", **(headers or {})}
        with self._http.stream("POST", self._url, content=body, headers=headers) as response:
            response.raise_for_status()  # the reply's body, of any size, stays unread


def pause_after(error: Exception, failures: int) -> float | None:
    """Seconds until the next attempt. Everything is retried, except 410 Gone."""
    backoff = min(LONGEST_PAUSE, FIRST_PAUSE * 2.0 ** min(failures - 1, 20)) * random.uniform(
        0.5, 1
    )
    if not isinstance(error, httpx.HTTPStatusError):
        return backoff
    if error.response.status_code == 410:
        return None
    asked = error.response.headers.get("Retry-After", "0")
    try:
        wait = (
            float(asked)
            if asked.isdecimal()
            else parsedate_to_datetime(asked).timestamp() - time.time()
        )
    except ValueError:
        wait = 0
    return max(backoff, min(wait, LONGEST_RETRY_AFTER))


class Courier(threading.Thread):
    def __init__(self, receiver: Receiver, outbox: Outbox, metrics: Metrics) -> None:
        super().__init__(name=receiver.label, daemon=True)
        self._receiver, self._outbox = receiver, outbox
        self._news, self._stopping = threading.Event(), threading.Event()
        self._delivered = metrics.delivered.labels(receiver.label)
        self._failures = metrics.delivery_failures.labels(receiver.label)
        metrics.backlog.labels(receiver.label).set_function(self._backlog)

    def announce(self) -> None:
        self._news.set()

    def stop(self) -> None:
        self._stopping.set()
        self._news.set()

    def run(self) -> None:
        failures = 0
        while not self._stopping.is_set():
            self._news.clear()
            try:
                self._deliver_all()
            except UnavailableError:
                self._stopping.wait(1)
            except Exception as error:
                failures += 1
                pause = pause_after(error, failures)
                self._report(error, pause)
                self._stopping.wait(pause)
            else:
                failures = 0
                self._news.wait(POLL)

    def _deliver_all(self) -> None:
        with self._outbox.database.duty(self._outbox.target) as ours:
            if not ours:
                return
            # A few rounds only, so that the lock is not held for long.
            for _ in range(10):
                if not (pending := self._outbox.pending(self._receiver.batch)):
                    self._receiver.keep_alive(self._outbox)
                    return
                self._receiver.deliver(pending, self._outbox)
                self._outbox.mark_delivered(pending[-1].event["cursor"])
                self._delivered.inc(len(pending))
            self._news.set()

    def _report(self, error: Exception, pause: float | None) -> None:
        self._failures.inc()
        cause = (
            error.response.status_code if isinstance(error, httpx.HTTPStatusError) else repr(error)
        )
        fields = {
            "target": self._receiver.label,
            "cause": cause,
            "retry_in": pause and round(pause, 1),
        }
        message = (
            "delivery failed" if pause else "the receiver is gone; delivery stops until a restart"
        )
        unexpected = None if isinstance(error, httpx.HTTPError) else error
        logger.warning(message, extra={"fields": fields}, exc_info=unexpected)

    def _backlog(self) -> float:
        try:
            return self._outbox.backlog()
        except UnavailableError:
            return float("nan")
