"""The parts of a running service, and their start and end."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass

from coterie_service.config import Config
from coterie_service.delivery.feed import Feed
from coterie_service.metrics import Metrics, SessionCollector
from coterie_service.sessions.keeper import Keeper
from coterie_service.sessions.queues import Queues
from coterie_service.store.database import Database
from coterie_service.store.queries import Queries


@dataclass
class Runtime:
    config: Config
    metrics: Metrics
    queries: Queries
    feed: Feed
    keeper: Keeper
    queues: Queues


@asynccontextmanager
async def running(config: Config) -> AsyncIterator[Runtime]:
    database, metrics = Database(), Metrics()
    queries = Queries(database)
    feed = Feed(queries)
    keeper = Keeper(config, database, metrics, feed.announce)
    metrics.registry.register(
        SessionCollector(
            lambda: (queries.session_count(), queries.statuses(config.max_metric_sessions))
        )
    )
    queues = Queues(config.max_queued_requests)
    try:
        yield Runtime(config, metrics, queries, feed, keeper, queues)
    finally:
        queues.close()
