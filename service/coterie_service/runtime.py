"""The long-lived parts of a running service, and how they are started and stopped."""

import asyncio
import gc
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import cache

from coterie.compiling import load_kernels
from coterie_service.alarms.feed import EventFeed
from coterie_service.config import Config
from coterie_service.deliveries.alertmanager import AlertmanagerReceiver
from coterie_service.deliveries.dead_letters import DeadLetters
from coterie_service.deliveries.outbox import Outbox
from coterie_service.deliveries.receiver import Receiver
from coterie_service.deliveries.webhook import WebhookReceiver
from coterie_service.deliveries.worker import DeliveryWorker
from coterie_service.monitoring.metrics import Metrics
from coterie_service.monitoring.readiness import StoreProbe
from coterie_service.monitoring.session_metrics import SessionCollector
from coterie_service.sessions.periodic import PeriodicTasks
from coterie_service.sessions.queues import SessionQueues
from coterie_service.sessions.service import SessionService
from coterie_service.store.database import Database
from coterie_service.store.reader import StoreReader
from coterie_service.thresholds.calibrator import Calibrator

# How long a stop waits for each. The log covers any session that gets no checkpoint in time.
CHECKPOINT_SECONDS = 2
THREAD_SECONDS = 0.25


class Runtime:
    """Everything that requests share. Create it on the event loop that serves them.

    Attributes:
        sessions: Changes sessions. Its methods are called through `queues`.
        queues: Runs each session's work in order, off the event loop.
        feed: Follows the stored events for WebSocket readers.
        dead_letters: The events that a receiver did not take.
        calibrator: Calculates thresholds in other processes.
        kernels_loaded: Done once the compiled code is ready.
        probe: Checks that the store takes writes.
    """

    def __init__(self, config: Config, database: Database) -> None:
        self.config, self.database = config, database
        self.metrics = Metrics()
        self.sessions = SessionService(config, database, self.metrics)
        self.queues = SessionQueues(
            config.max_queued_requests, max(config.max_queued_bytes, config.max_body_bytes)
        )
        self.feed = EventFeed(StoreReader(database))
        self.calibrator = Calibrator(config.max_queued_requests)
        self.probe = StoreProbe(database)
        self._register_metrics()

        receivers = _configured_receivers(config)
        labels = {receiver.key: receiver.label for receiver in receivers}
        self.dead_letters = DeadLetters(database, labels)
        self._workers = [
            DeliveryWorker(receiver, Outbox(database, receiver.key), self.metrics)
            for receiver in receivers
        ]
        self._listeners = [self.feed.notify, *(worker.notify for worker in self._workers)]
        self._periodic = PeriodicTasks(config, database, self.sessions, self.queues, list(labels))
        self.kernels_loaded = asyncio.create_task(asyncio.to_thread(_load_kernels_once))

    def start(self) -> None:
        """Start delivering events and running the periodic tasks."""
        self.database.listeners += self._listeners
        for worker in self._workers:
            worker.start()
        self._periodic.start()

    async def stop(self) -> None:
        """Save the sessions that are in memory, and end every task, thread and process.

        A thread that is busy in a kernel or with a receiver cannot be interrupted. It ends when
        that call returns, and this method does not wait for it.
        """
        self._periodic.stop()
        self.calibrator.stop()
        for worker in self._workers:
            worker.stop()
        with suppress(TimeoutError):
            await asyncio.wait_for(self._periodic.unload_all(), CHECKPOINT_SECONDS)
        for listener in self._listeners:
            self.database.listeners.remove(listener)
        joined = asyncio.get_running_loop().run_in_executor(None, self._join_threads)
        await asyncio.wait([joined], timeout=THREAD_SECONDS)

    def _join_threads(self) -> None:
        self.queues.close()
        self.calibrator.close()
        self.probe.close()
        for worker in self._workers:
            worker.join()

    def _register_metrics(self) -> None:
        reader = StoreReader(self.database)
        self.metrics.registry.register(self.database.failures)
        self.metrics.registry.register(SessionCollector(reader, self.config.max_metric_sessions))
        self.metrics.live_sessions.set_function(self.sessions.cache.__len__)


@asynccontextmanager
async def running(config: Config, database: Database) -> AsyncIterator[Runtime]:
    """Start a runtime, and stop it when the block ends."""
    runtime = Runtime(config, database)
    runtime.start()
    try:
        yield runtime
    finally:
        await runtime.stop()


@cache
def _load_kernels_once() -> None:
    """Load the compiled code, which belongs to the process and outlives any one runtime."""
    load_kernels()
    # Otherwise each full collection would walk all of Numba's objects, and stall every request.
    gc.collect()
    gc.freeze()


def _configured_receivers(config: Config) -> list[Receiver]:
    receivers: list[Receiver] = [
        AlertmanagerReceiver(config, index) for index in range(len(config.alertmanager_urls))
    ]
    if config.webhook_url:
        receivers.append(WebhookReceiver(config))
    return receivers
