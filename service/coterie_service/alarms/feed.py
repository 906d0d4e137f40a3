"""The stored events as a live sequence."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress

from coterie import Event
from coterie_service.alarms.queries import events_after
from coterie_service.problems import UnavailableError
from coterie_service.store.reader import StoreReader

PAGE_SIZE = 200
RETRY_SECONDS = 0.5


class EventFeed:
    """Lets any number of clients follow the store's events. Create it on the event loop.

    Each client reads the store with a cursor of its own. Nothing is pushed to it, so a slow one
    costs no memory and holds up nobody.
    """

    def __init__(self, reader: StoreReader) -> None:
        self._reader = reader
        self._loop = asyncio.get_running_loop()
        self._new_events = asyncio.Event()

    def notify(self) -> None:
        """Say, from any thread, that events were committed."""
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._wake_followers)

    async def follow(self, after: int, session_id: str | None = None) -> AsyncIterator[Event]:
        """Yield the events after a cursor, and then each new one, for ever."""
        while True:
            new_events = self._new_events  # taken before the read, so that none is missed
            try:
                page = await asyncio.to_thread(
                    events_after, self._reader, after, session_id, PAGE_SIZE
                )
            except UnavailableError:
                await asyncio.sleep(RETRY_SECONDS)
                continue
            for event in page["events"]:
                yield event
                after = event["cursor"]
            if not page["more"]:
                await new_events.wait()

    def _wake_followers(self) -> None:
        self._new_events.set()
        self._new_events = asyncio.Event()
