"""Takes one receiver's events to it, in order and at least once, or sets them aside."""

import logging
import random
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

import httpx

from coterie_service.config import is_loopback
from coterie_service.deliveries.failures import cause_of, is_refusal, may_be_the_event, pause_after
from coterie_service.deliveries.outbox import Outbox, Pending
from coterie_service.monitoring.metrics import Metrics
from coterie_service.problems import UnavailableError

logger = logging.getLogger(__name__)

POLL = 2.0  # finds what another replica left undone
ROUNDS = 10  # a few only, so that the lock is not held for long
PATIENCE = 6  # failures of one event, before a later one is tried
LOOK_AHEAD = 1000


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

    def deliver_again(self, pending: Pending, outbox: Outbox) -> None:
        """An event that was set aside, and that later ones may have overtaken."""
        self.deliver([pending], outbox)

    def keep_alive(self, outbox: Outbox) -> None:
        """Called regularly, backlog or not."""
        return

    def _post(self, body: bytes, headers: dict[str, str] | None = None) -> None:
        headers = {"Content-Type": "application/json", "User-Agent": "coterie", **(headers or {})}
        with self._http.stream("POST", self._url, content=body, headers=headers) as response:
            response.raise_for_status()  # the reply's body, of any size, stays unread


class DeliveryWorker(threading.Thread):
    def __init__(self, receiver: Receiver, outbox: Outbox, metrics: Metrics) -> None:
        super().__init__(name=receiver.label, daemon=True)
        self._receiver, self._outbox = receiver, outbox
        self._news, self._stopping = threading.Event(), threading.Event()
        self._failures = 0  # in a row
        self._suspect, self._strikes = 0, 0  # a cursor, and failures that may be its event's fault
        self._singly_until = 0  # the end of a batch that failed
        self._overtaker = 0  # an event that the receiver took ahead of its turn
        self._delivered = metrics.delivered.labels(receiver.label)
        self._failed = metrics.delivery_failures.labels(receiver.label)
        metrics.backlog.labels(receiver.label).set_function(partial(_gauged, outbox.backlog))
        metrics.set_aside.labels(receiver.label).set_function(partial(_gauged, outbox.aside_count))

    def announce(self) -> None:
        self._news.set()

    def stop(self) -> None:
        self._stopping.set()
        self._news.set()

    def run(self) -> None:
        while not self._stopping.is_set():
            self._news.clear()
            try:
                self._deliver_all()
            except UnavailableError:
                self._stopping.wait(1)
            except Exception as error:
                self._failures += 1
                pause = pause_after(error, self._failures)
                gone = "the receiver is gone; delivery stops until a restart"
                self._report(
                    "delivery failed" if pause else gone, error, retry_in=pause and round(pause, 1)
                )
                self._stopping.wait(pause)
            else:
                self._news.wait(POLL)

    def _deliver_all(self) -> None:
        with self._outbox.database.duty(self._outbox.target) as ours:
            if not ours:
                return
            for _ in range(ROUNDS):
                self._keep_alive()
                worked = [self._deliver_requeued(), self._deliver_next()]
                self._failures = 0
                if not any(worked):
                    return
            self._news.set()

    def _keep_alive(self) -> None:
        if error := _attempt(self._receiver.keep_alive, self._outbox):
            self._report("firing alerts were not sent again", error)

    def _deliver_requeued(self) -> bool:
        """Each gets one attempt, so that it never holds up the rest."""
        if not (found := self._outbox.requeued()):
            return False
        number, pending = found
        if error := _attempt(self._receiver.deliver_again, pending, self._outbox):
            self._outbox.keep_aside(number, cause_of(error))
            self._report("an event stays set aside", error, cursor=pending.cursor)
        else:
            self._outbox.forget(number)
            self._delivered.inc()
        return True

    def _deliver_next(self) -> bool:
        if not (pending := self._outbox.pending(self._receiver.batch)):
            return False
        first = pending[0]
        if first.cursor <= max(self._singly_until, self._overtaker):
            pending = [first]
        if first.cursor == self._overtaker or not (error := self._send(pending)):
            self._mark_delivered(pending)
        elif len(pending) > 1:
            self._singly_until = pending[-1].cursor
        else:
            self._settle(first, error)
        return True

    def _settle(self, failed: Pending, error: Exception) -> None:
        """Set the event aside if it is at fault. Raise if the receiver may be."""
        self._strikes = self._strikes + 1 if failed.cursor == self._suspect else 1
        self._suspect = failed.cursor
        if not is_refusal(error):
            if self._strikes < PATIENCE or not self._takes_a_later_one(failed):
                raise error
            if not (again := self._send([failed])):
                self._overtaker = 0  # an outage had just ended, so that one is repeated in order
                return self._mark_delivered([failed])
            error, self._strikes = again, self._strikes + 1
        self._outbox.set_aside(failed, cause_of(error), self._strikes)
        return self._report("an event was set aside", error, cursor=failed.cursor)

    def _takes_a_later_one(self, failed: Pending) -> bool:
        """Only another event can tell an outage from an event that breaks the receiver."""
        if self._overtaker > failed.cursor:
            return True
        firsts: dict[str, Pending] = {}
        for later in self._outbox.pending(LOOK_AHEAD)[1:]:
            if not later.is_silenced:
                firsts.setdefault(later.alarm_id, later)
        others = [later for later in firsts.values() if later.alarm_id != failed.alarm_id]
        if not (choices := others or list(firsts.values())):
            return False
        chosen = choices[0] if self._strikes == PATIENCE else random.choice(choices)
        if self._send([chosen]):
            return False
        self._overtaker = chosen.cursor
        return True

    def _send(self, pending: list[Pending]) -> Exception | None:
        news = [one for one in pending if not one.is_silenced]
        return _attempt(self._receiver.deliver, news, self._outbox) if news else None

    def _mark_delivered(self, pending: list[Pending]) -> None:
        self._outbox.mark_delivered(pending[-1].cursor)
        self._delivered.inc(sum(not one.is_silenced for one in pending))

    def _report(self, message: str, error: Exception, **more: object) -> None:
        self._failed.inc()
        cause = (
            error.response.status_code if isinstance(error, httpx.HTTPStatusError) else repr(error)
        )
        fields = {"target": self._receiver.label, "cause": cause, **more}
        unexpected = None if isinstance(error, httpx.HTTPError) else error
        logger.warning(message, extra={"fields": fields}, exc_info=unexpected)


def _attempt(send: Callable[..., None], *arguments: object) -> Exception | None:
    """Returns a failure that what was sent may have caused. Raises any other."""
    try:
        send(*arguments)
    except Exception as error:
        if isinstance(error, UnavailableError) or not may_be_the_event(error):
            raise
        return error
    return None


def _gauged(count: Callable[[], int]) -> float:
    try:
        return count()
    except UnavailableError:
        return float("nan")
