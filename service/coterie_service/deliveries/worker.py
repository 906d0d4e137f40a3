"""The thread that takes one receiver's events to it."""

import logging
import random
import threading
from collections.abc import Callable
from contextlib import closing
from functools import partial

import httpx

from coterie_service.deliveries.failures import (
    cause_of,
    is_permanent_refusal,
    may_be_caused_by_event,
    retry_delay,
)
from coterie_service.deliveries.outbox import Outbox, PendingEvent
from coterie_service.deliveries.receiver import Receiver
from coterie_service.monitoring.metrics import Metrics
from coterie_service.problems import UnavailableError

logger = logging.getLogger(__name__)

POLL_SECONDS = 2.0  # without a notification, to find what another replica left undone
ROUNDS_PER_LOCK = 10  # few, so that the lock among replicas is not held for long
FAILURES_BEFORE_TRIAL = 6  # of one event, before a later one is tried
TRIAL_LOOK_AHEAD = 1000  # events among which that later one is chosen


class DeliveryWorker(threading.Thread):
    """Delivers events in order and at least once, and keeps one bad event from blocking the rest.

    A failure is either the receiver's fault or the event's. In the first case all events wait, and
    in the second the event becomes a dead letter. Where the reply does not tell which, a later
    event is sent as a trial: if the receiver takes that one, the fault is the first event's.
    """

    def __init__(self, receiver: Receiver, outbox: Outbox, metrics: Metrics) -> None:
        super().__init__(name=receiver.label, daemon=True)
        self._receiver, self._outbox = receiver, outbox
        self._wake, self._stopping = threading.Event(), threading.Event()
        self._failures_in_a_row = 0
        self._failing_cursor = 0  # the event that failed last
        self._event_failures = 0  # how often it has failed in a way that may be its own fault
        self._unbatched_until = 0  # the last cursor of a failed batch, whose events now go singly
        self._trial_cursor = 0  # a later event that the receiver took as a trial
        label = receiver.label
        self._delivered = metrics.delivered.labels(label)
        self._failed = metrics.delivery_failures.labels(label)
        metrics.backlog.labels(label).set_function(partial(_count_or_nan, outbox.backlog))
        metrics.dead_letters.labels(label).set_function(
            partial(_count_or_nan, outbox.dead_letter_count)
        )

    def notify(self) -> None:
        """Say, from any thread, that events were committed."""
        self._wake.set()

    def stop(self) -> None:
        """Ask the thread to end. It first finishes the events that it is sending."""
        self._stopping.set()
        self._wake.set()

    def run(self) -> None:
        """Deliver events until the worker is stopped."""
        with closing(self._receiver):
            while not self._stopping.is_set():
                try:
                    self._deliver_some()
                except UnavailableError:
                    self._stopping.wait(1)
                except Exception as error:
                    self._back_off(error)
                else:
                    self._wake.wait(POLL_SECONDS)
                self._wake.clear()

    def _back_off(self, error: Exception) -> None:
        self._failures_in_a_row += 1
        delay = retry_delay(error, self._failures_in_a_row)
        gone = "the receiver is gone; delivery stops until a restart"
        self._report(
            "delivery failed" if delay else gone, error, retry_in=delay and round(delay, 1)
        )
        self._stopping.wait(delay)

    def _deliver_some(self) -> None:
        """Deliver for a few rounds, unless another replica is doing so."""
        with self._outbox.database.try_lock(self._outbox.target) as locked:
            if not locked:
                return
            for _ in range(ROUNDS_PER_LOCK):
                self._keep_alive()
                found_work = [self._redeliver_one(), self._deliver_next()]
                self._failures_in_a_row = 0
                if not any(found_work):
                    return
            self._wake.set()  # there is more to do

    def _keep_alive(self) -> None:
        if error := _attempt(self._receiver.keep_alive, self._outbox):
            self._report("firing alerts were not sent again", error)

    def _redeliver_one(self) -> bool:
        """Try the oldest requeued dead letter, only once so that it holds up nothing.

        Returns:
            Whether there was one.
        """
        if not (found := self._outbox.next_requeued()):
            return False
        letter_id, pending = found
        if error := _attempt(self._receiver.redeliver, pending, self._outbox):
            self._outbox.keep_dead_letter(letter_id, cause_of(error))
            self._report("an event stays set aside", error, cursor=pending.cursor)
        else:
            self._outbox.delete_dead_letter(letter_id)
            self._delivered.inc()
        return True

    def _deliver_next(self) -> bool:
        """Try the next batch of events, and return whether there was one."""
        if not (pending := self._outbox.pending(self._receiver.batch_size)):
            return False
        first = pending[0]
        if first.cursor <= max(self._unbatched_until, self._trial_cursor):
            pending = [first]
        if first.cursor == self._trial_cursor or not (error := self._send(pending)):
            self._mark_delivered(pending)
        elif len(pending) > 1:
            self._unbatched_until = pending[-1].cursor
        else:
            self._handle_failure(first, error)
        return True

    def _handle_failure(self, failed: PendingEvent, error: Exception) -> None:
        """Make the event a dead letter if it is at fault. Raise if the receiver may be."""
        is_repeat = failed.cursor == self._failing_cursor
        self._event_failures = self._event_failures + 1 if is_repeat else 1
        self._failing_cursor = failed.cursor
        if not is_permanent_refusal(error):
            if self._event_failures < FAILURES_BEFORE_TRIAL or not self._trial_succeeds(failed):
                raise error
            if not (last_error := self._send([failed])):
                # An outage had just ended. The trial event is sent again, in its proper order.
                self._trial_cursor = 0
                self._mark_delivered([failed])
                return
            error = last_error
            self._event_failures += 1
        self._outbox.add_dead_letter(failed, cause_of(error), self._event_failures)
        self._report("an event was set aside", error, cursor=failed.cursor)

    def _trial_succeeds(self, failed: PendingEvent) -> bool:
        """Return whether the receiver takes, or has taken, an event that follows the failed one."""
        if self._trial_cursor > failed.cursor:
            return True
        if not (candidates := self._trial_candidates(failed)):
            return False
        is_first_trial = self._event_failures == FAILURES_BEFORE_TRIAL
        trial = candidates[0] if is_first_trial else random.choice(candidates)
        if self._send([trial]):
            return False
        self._trial_cursor = trial.cursor
        return True

    def _trial_candidates(self, failed: PendingEvent) -> list[PendingEvent]:
        """Return the next event of each other alarm, or if there is none, of the failed one's."""
        next_of_alarm: dict[str, PendingEvent] = {}
        for later in self._outbox.each_pending(TRIAL_LOOK_AHEAD):
            if later.cursor > failed.cursor and not later.is_silenced:
                next_of_alarm.setdefault(later.alarm_id, later)
        others = [later for later in next_of_alarm.values() if later.alarm_id != failed.alarm_id]
        return others or list(next_of_alarm.values())

    def _send(self, pending: list[PendingEvent]) -> Exception | None:
        """Send the events that are not silenced, and return a failure as `_attempt` does."""
        wanted = [event for event in pending if not event.is_silenced]
        return _attempt(self._receiver.deliver, wanted, self._outbox) if wanted else None

    def _mark_delivered(self, pending: list[PendingEvent]) -> None:
        self._outbox.mark_delivered(pending[-1].cursor)
        self._delivered.inc(sum(not event.is_silenced for event in pending))

    def _report(self, message: str, error: Exception, **more: object) -> None:
        """Count and log a failed attempt."""
        self._failed.inc()
        cause = (
            error.response.status_code if isinstance(error, httpx.HTTPStatusError) else repr(error)
        )
        fields = {"target": self._receiver.label, "cause": cause, **more}
        unexpected = None if isinstance(error, httpx.HTTPError) else error
        logger.warning(message, extra={"fields": fields}, exc_info=unexpected)


def _attempt(send: Callable[..., None], *arguments: object) -> Exception | None:
    """Call `send`. Return a failure that what was sent may have caused, and raise any other."""
    try:
        send(*arguments)
    except Exception as error:
        if isinstance(error, UnavailableError) or not may_be_caused_by_event(error):
            raise
        return error
    return None


def _count_or_nan(count: Callable[[], int]) -> float:
    try:
        return count()
    except UnavailableError:
        return float("nan")
