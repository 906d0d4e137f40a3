"""The parts of a running service, and their start and end."""

import asyncio
import gc
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass

from coterie.compiling import load_kernels
from coterie_service.config import Config
from coterie_service.delivery.alertmanager import Alertmanager
from coterie_service.delivery.aside import Aside
from coterie_service.delivery.courier import Courier, Receiver
from coterie_service.delivery.feed import Feed
from coterie_service.delivery.outbox import Outbox
from coterie_service.delivery.webhook import Webhook
from coterie_service.memory import Sweeper, sweep
from coterie_service.metrics import Metrics, SessionCollector
from coterie_service.readiness import StoreProbe
from coterie_service.sessions.calibrator import Calibrator
from coterie_service.sessions.chores import Chores
from coterie_service.sessions.keeper import Keeper
from coterie_service.sessions.queues import Queues
from coterie_service.store.database import Database
from coterie_service.store.queries import Queries

CHECKPOINT_SECONDS = 2  # at shutdown. The log covers whatever this leaves out


@dataclass
class Runtime:
    config: Config
    metrics: Metrics
    queries: Queries
    feed: Feed
    aside: Aside
    keeper: Keeper
    queues: Queues
    calibrator: Calibrator
    compiled: asyncio.Future[None]
    probe: StoreProbe


@asynccontextmanager
async def running(config: Config, database: Database) -> AsyncIterator[Runtime]:
    metrics, queries = Metrics(), Queries(database)
    feed, keeper = Feed(queries), Keeper(config, database, metrics)
    queues = Queues(
        config.max_queued_requests,
        max(config.max_queued_bytes, config.max_body_bytes),
        database.shared,
        Sweeper(lambda: len(keeper.cache.copies)),
    )
    calibrator = Calibrator(config.max_queued_requests)
    metrics.registry.register(SessionCollector(queries, config.max_metric_sessions))
    metrics.live_sessions.set_function(lambda: len(keeper.cache.copies))

    receivers = _receivers(config)
    aside = Aside(database, {receiver.key: receiver.label for receiver in receivers})
    couriers = [Courier(r, Outbox(database, r.key), metrics) for r in receivers]
    database.listeners += [feed.announce, *(courier.announce for courier in couriers)]
    for courier in couriers:
        courier.start()
    chores = Chores(config, database, keeper, queues, [receiver.key for receiver in receivers])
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
    sweep()
    gc.freeze()  # or each full collection would walk all of Numba, and stall every request


def _receivers(config: Config) -> list[Receiver]:
    managers = [Alertmanager(config, number) for number in range(len(config.alertmanager_urls))]
    return [*managers, Webhook(config)] if config.webhook_url else [*managers]
