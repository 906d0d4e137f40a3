"""The parts of a running service, and their start and end."""

import asyncio
import gc
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass

from coterie.compiling import load_kernels
from coterie_service.alarms.feed import Feed
from coterie_service.config import Config
from coterie_service.deliveries.alertmanager import Alertmanager
from coterie_service.deliveries.dead_letters import DeadLetters
from coterie_service.deliveries.outbox import Outbox
from coterie_service.deliveries.webhook import Webhook
from coterie_service.deliveries.worker import DeliveryWorker, Receiver
from coterie_service.monitoring.metrics import Metrics, SessionCollector
from coterie_service.monitoring.readiness import StoreProbe
from coterie_service.sessions.periodic import PeriodicTasks
from coterie_service.sessions.queues import SessionQueues
from coterie_service.sessions.service import SessionService
from coterie_service.store.database import Database
from coterie_service.store.queries import Queries
from coterie_service.thresholds.calibrator import Calibrator

CHECKPOINT_SECONDS = 2  # at shutdown. The log covers whatever this leaves out


@dataclass
class Runtime:
    config: Config
    metrics: Metrics
    queries: Queries
    feed: Feed
    aside: DeadLetters
    keeper: SessionService
    queues: SessionQueues
    calibrator: Calibrator
    compiled: asyncio.Future[None]
    probe: StoreProbe


@asynccontextmanager
async def running(config: Config, database: Database) -> AsyncIterator[Runtime]:
    metrics, queries = Metrics(), Queries(database)
    feed, keeper = Feed(queries), SessionService(config, database, metrics)
    queues = SessionQueues(
        config.max_queued_requests,
        max(config.max_queued_bytes, config.max_body_bytes),
        database.shared,
    )
    calibrator = Calibrator(config.max_queued_requests)
    metrics.registry.register(SessionCollector(queries, config.max_metric_sessions))
    metrics.live_sessions.set_function(lambda: len(keeper.cache.copies))

    receivers = _receivers(config)
    aside = DeadLetters(database, {receiver.key: receiver.label for receiver in receivers})
    couriers = [DeliveryWorker(r, Outbox(database, r.key), metrics) for r in receivers]
    database.listeners += [feed.announce, *(courier.announce for courier in couriers)]
    for courier in couriers:
        courier.start()
    chores = PeriodicTasks(
        config, database, keeper, queues, [receiver.key for receiver in receivers]
    )
    routine = asyncio.create_task(chores.run())
    compiled = asyncio.create_task(asyncio.to_thread(_warm_up))
    probe = StoreProbe(database)
    try:
        yield Runtime(
            config, metrics, queries, feed, aside, keeper, queues, calibrator, compiled, probe
        )
    finally:
        routine.cancel()
        for courier in couriers:
            courier.stop()
        with suppress(TimeoutError):
            await asyncio.wait_for(chores.unload(list(keeper.cache.copies)), CHECKPOINT_SECONDS)
        calibrator.close()
        probe.close()


def _warm_up() -> None:
    load_kernels()
    gc.collect()
    gc.freeze()  # or each full collection would walk all of Numba, and stall every request


def _receivers(config: Config) -> list[Receiver]:
    managers = [Alertmanager(config, number) for number in range(len(config.alertmanager_urls))]
    return [*managers, Webhook(config)] if config.webhook_url else [*managers]
