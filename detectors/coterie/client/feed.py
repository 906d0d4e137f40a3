"""The service's live events, as an iterator that reconnects by itself."""

from collections.abc import Generator, Iterator
from contextlib import ExitStack
from typing import Any, Self

import msgspec
from websockets.exceptions import ConnectionClosed, InvalidHandshake, InvalidStatus
from websockets.sync.client import ClientConnection, connect

from coterie.alarms.events import Event
from coterie.client.transport import RETRIED_STATUSES, Backoff, Transport, status_error

POLICY_VIOLATION = 1008  # the WebSocket close code with which the service refuses a client


class Feed(Iterator[Event]):
    """An iterator over live events, in order, with none missed or repeated.

    `Client.follow` returns it. Iterating raises `ConnectionError` if the service stays away for
    longer than the client's patience, and `InputError` if the service refuses the connection.

    Attributes:
        cursor: The cursor of the last event. To go on later, pass it to `follow` as `after`.
    """

    def __init__(
        self, transport: Transport, session: str | None, after: int | None, timeout: float | None
    ) -> None:
        self._transport, self._session, self._timeout = transport, session, timeout
        # Over HTTP a wrong argument or key fails at once, and with its cause.
        self._first_cursor_after(after or 0, session)
        self.cursor = self._last_cursor() if after is None else after
        self._events = self._follow()

    def __next__(self) -> Event:
        return next(self._events)

    def close(self) -> None:
        """Close the connection and end the iteration. The end of a `with` block does so too."""
        self._events.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Feed of {self._session or 'all sessions'}, after cursor {self.cursor}>"

    def _follow(self) -> Generator[Event, None, None]:
        """Yield the events of one connection after another, until the timeout passes."""
        backoff = self._transport.backoff()
        while True:
            with ExitStack() as stack:
                if not (socket := self._try_to_connect(stack, backoff)):
                    continue
                self._warn_if_store_was_replaced()
                backoff = self._transport.backoff()
                try:
                    yield from self._receive(socket)
                except TimeoutError:
                    return
                except ConnectionClosed as error:
                    if error.rcvd and error.rcvd.code == POLICY_VIOLATION:
                        raise status_error(403, error.rcvd.reason) from None
                    backoff.wait("the feed's connection closed")

    def _receive(self, socket: ClientConnection) -> Iterator[Event]:
        while True:
            event: Event = msgspec.json.decode(socket.recv(self._timeout))
            self.cursor = event["cursor"]
            yield event

    def _try_to_connect(self, stack: ExitStack, backoff: Backoff) -> ClientConnection | None:
        """Return a connection that `stack` will close, or else wait a little and return None."""
        try:
            socket: ClientConnection = stack.enter_context(
                connect(
                    self._url(),
                    additional_headers=self._transport.authorization,
                    proxy=self._transport.is_remote or None,
                    max_size=None,
                    close_timeout=1,
                )
            )
        except (OSError, InvalidHandshake, ConnectionClosed) as error:
            reply = error.response if isinstance(error, InvalidStatus) else None
            if reply and reply.status_code not in RETRIED_STATUSES:
                raise status_error(reply.status_code, reply.reason_phrase) from None
            backoff.wait(str(error) or type(error).__name__)
            return None
        return socket

    def _url(self) -> str:
        base = self._transport.url
        query: dict[str, Any] = {"after": self.cursor, "session": self._session or ""}
        url = base.copy_with(path=f"{base.path.rstrip('/')}/v1/events", params=query)
        return str(url).replace("http", "ws", 1)

    def _warn_if_store_was_replaced(self) -> None:
        if self.cursor and self._first_cursor_after(self.cursor - 1) is None:
            self._transport.warn(
                f"the service has no event from cursor {self.cursor} on; if its store was "
                "replaced, follow again, or new events up to that cursor are missed"
            )

    def _first_cursor_after(self, cursor: int, session: str | None = None) -> int | None:
        events = self._transport.get("/v1/events", after=cursor, session=session, limit=1)["events"]
        return int(events[0]["cursor"]) if events else None

    def _last_cursor(self) -> int:
        """Find the cursor of the newest stored event, by bisection.

        A feed that started without a cursor would miss events if its connection dropped before
        the first one came.
        """
        low, high = 0, 0
        while (found := self._first_cursor_after(high)) is not None:
            low, high = found, 2 * found
        while low < high:
            middle = (low + high) // 2
            found = self._first_cursor_after(middle)
            low, high = (low, middle) if found is None else (found, high)
        return low
