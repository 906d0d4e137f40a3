"""The live feed, as an iterator that outlasts its connections."""

from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack
from typing import Any, Self

import msgspec
from websockets.exceptions import ConnectionClosed, InvalidHandshake, InvalidStatus
from websockets.sync.client import ClientConnection, connect

from coterie.alarms.events import Event
from coterie.client.transport import RETRIED, Transport, refusal

POLICY_VIOLATION = 1008


class Feed(Iterator[Event]):
    """Events in order, none missed or repeated. To go on later, pass `cursor` as `after`."""

    def __init__(
        self, transport: Transport, session: str | None, after: int | None, timeout: float | None
    ) -> None:
        self._transport, self._session, self._timeout = transport, session, timeout
        self._first_after(after or 0, session)  # bad arguments and keys fail here, with their cause
        self.cursor = self._last_cursor() if after is None else after
        self._events = self._follow()

    def __next__(self) -> Event:
        return next(self._events)

    def close(self) -> None:
        self._events.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Feed of {self._session or 'all sessions'}, after cursor {self.cursor}>"

    def _follow(self) -> Generator[Event, None, None]:
        wait = self._transport.waiter()
        while True:
            with ExitStack() as stack:
                if socket := self._connected(stack, wait):
                    wait = self._transport.waiter()
                    try:
                        while True:
                            event: Event = msgspec.json.decode(socket.recv(self._timeout))
                            self.cursor = event["cursor"]
                            yield event
                    except TimeoutError:
                        return
                    except ConnectionClosed as error:
                        if error.rcvd and error.rcvd.code == POLICY_VIOLATION:
                            raise refusal(403, error.rcvd.reason) from None
                        wait("the feed's connection closed")

    def _connected(self, stack: ExitStack, wait: Callable[[str], None]) -> ClientConnection | None:
        transport = self._transport
        query: dict[str, Any] = {"after": self.cursor, "session": self._session or ""}
        url = transport.url.copy_with(
            path=f"{transport.url.path.rstrip('/')}/v1/events", params=query
        )
        try:
            socket: ClientConnection = stack.enter_context(
                connect(
                    str(url).replace("http", "ws", 1),
                    additional_headers=transport.authorization,
                    proxy=transport.is_remote or None,
                    max_size=None,
                    close_timeout=1,
                )
            )
        except (OSError, InvalidHandshake, ConnectionClosed) as error:
            if isinstance(error, InvalidStatus) and error.response.status_code not in RETRIED:
                raise refusal(error.response.status_code, error.response.reason_phrase) from None
            wait(str(error) or type(error).__name__)
            return None
        if self.cursor and self._first_after(self.cursor - 1) is None:
            transport.warn(
                f"the service has no event from cursor {self.cursor} on; if its store was "
                "replaced, follow again, or new events up to that cursor are missed"
            )
        return socket

    def _first_after(self, cursor: int, session: str | None = None) -> int | None:
        events = self._transport.get("/v1/events", after=cursor, session=session, limit=1)["events"]
        return int(events[0]["cursor"]) if events else None

    def _last_cursor(self) -> int:
        """By bisection. Without one, a drop before the first event would leave a gap."""
        low, high = 0, 0
        while (found := self._first_after(high)) is not None:
            low, high = found, 2 * found
        while low < high:
            middle = (low + high) // 2
            found = self._first_after(middle)
            low, high = (low, middle) if found is None else (found, high)
        return low
