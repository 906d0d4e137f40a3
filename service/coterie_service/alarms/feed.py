"""The stored events as a live sequence.

Each reader follows the store with a cursor of its own. Nothing is pushed to it, so a slow
reader costs no memory and holds up nobody.
"""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress

from coterie import Event
from coterie_service.problems import UnavailableError
from coterie_service.store.queries import Queries

PAGE = 200


class Feed:
    def __init__(self, queries: Queries) -> None:
        self._queries = queries
        self._loop = asyncio.get_running_loop()
        self._news = asyncio.Event()

    def announce(self) -> None:
        """Say, from any thread, that events were committed."""
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._wake)

    def _wake(self) -> None:
        self._news.set()
        self._news = asyncio.Event()

    async def follow(self, after: int, session: str | None = None) -> AsyncIterator[Event]:
        while True:
            news = self._news  # taken before reading, so that no announcement slips between
            try:
                events = await asyncio.to_thread(self._queries.events, after, session, PAGE)
            except UnavailableError:
                await asyncio.sleep(0.5)
                continue
            for event in events:
                yield event
                after = event["cursor"]
            if len(events) < PAGE:
                await news.wait()
