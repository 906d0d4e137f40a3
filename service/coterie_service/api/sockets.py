"""Flow control for WebSockets: how much may be buffered, and when a peer counts as dead."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocket
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol

UNTRUSTED_BYTES = 16 * 2**10  # that are read from a socket before its key is checked
READ_AHEAD_BYTES = 16 * 2**20  # so that the pings in a burst are answered before its messages are
MESSAGE_OVERHEAD_BYTES = 64  # what even an empty message takes while it waits
UNREAD_BYTES = 4 * 2**20  # of answers, before a producer that reads none has to wait
UNREAD_SECONDS = 300  # that such a producer may wait before it is dropped
_TRUST = "coterie.trust"  # in a socket's state: the function that lifts its limits


class SocketProtocol(WebSocketsSansIOProtocol):
    """uvicorn's WebSocket protocol, with two changes.

    It reads only a little from a socket until its key has been checked, so that a stranger cannot
    fill the memory. And it does not drop a producer whose pong is late only because the service has
    stopped reading from it.
    """

    _trusted = _has_sent_message = False
    _untrusted_bytes = 0
    _received_at = _blocked_at = 0.0

    async def run_asgi(self) -> None:
        """Run the application, with a way for `SocketTrustMiddleware` to lift the limits."""
        self.scope["state"][_TRUST] = self._trust
        await super().run_asgi()

    def _trust(self) -> None:
        """Read freely from now on, and let a producer's answers wait in a larger buffer."""
        self._trusted = True
        if self.read_paused and self.queue.empty():
            self.read_paused = False
            self.transport.resume_reading()
        if self.scope["path"].endswith("/stream") and not self.transport.is_closing():
            self.transport.set_write_buffer_limits(UNREAD_BYTES)

    def data_received(self, data: bytes) -> None:
        """Take bytes from the peer, and stop reading once an untrusted one has sent too many."""
        self._received_at = self.loop.time()
        self._untrusted_bytes += len(data) * self.handshake_initiated
        if self._trusted or self._untrusted_bytes <= UNTRUSTED_BYTES:
            super().data_received(data)
        elif self.close_sent:
            self.transport.write_eof()  # a close with unread input would lose the reason
        else:
            super().data_received(data)
            if not self._has_sent_message:  # no key is this long, so it is refused as an empty one
                self._has_sent_message = True
                self.queue.put_nowait({"type": "websocket.receive", "bytes": b""})
            self.read_paused = True
            self.transport.pause_reading()

    def send_receive_event_to_app(self) -> None:
        """Pass a complete message to the application, and note that there has been one."""
        self._has_sent_message = True
        super().send_receive_event_to_app()

    def pause_writing(self) -> None:
        """Note when the peer stopped taking what is sent to it."""
        self._blocked_at = self.loop.time()
        super().pause_writing()

    def keepalive_timeout(self) -> None:
        """Drop a peer whose pong is overdue, but only if it is silent or has long read nothing.

        A pong waits behind all that the peer sent before it, so its lateness alone proves nothing.
        """
        now, timeout = self.loop.time(), self.ping_timeout or 0
        stuck = not self.writable.is_set() and now - self._blocked_at > UNREAD_SECONDS
        if (self.read_paused or now - self._received_at < timeout) and not stuck:
            self.pong_timer = self.loop.call_later(timeout, self.keepalive_timeout)
        else:
            super().keepalive_timeout()
            self.transport.abort()  # a close would wait for the peer to read


class SocketTrustMiddleware:
    """Tells `SocketProtocol` that a socket's key is valid.

    It must lie inside `AuthMiddleware`, where accepting a socket returns only after that check.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Serve a request and, if it is a socket, trust it once it has been accepted."""
        if scope["type"] != "websocket" or _TRUST not in scope["state"]:
            return await self._app(scope, receive, send)

        async def send_and_trust(message: Message) -> None:
            await send(message)
            if message["type"] == "websocket.accept":
                scope["state"][_TRUST]()

        return await self._app(scope, receive, send_and_trust)


@asynccontextmanager
async def read_ahead(socket: WebSocket) -> AsyncIterator[AsyncIterator[bytes]]:
    """Give an iterator of a socket's messages, which are read in the background.

    It yields all that the peer sent before it left. A peer that is more than `READ_AHEAD_BYTES`
    ahead has to wait.
    """
    waiting, size = deque[bytes](), 0
    arrived, taken = asyncio.Event(), asyncio.Event()

    async def read() -> None:
        nonlocal size
        while (message := await socket.receive())["type"] == "websocket.receive":
            waiting.append(message.get("bytes") or (message.get("text") or "").encode())
            size += len(waiting[-1]) + MESSAGE_OVERHEAD_BYTES
            arrived.set()
            while size > READ_AHEAD_BYTES:
                taken.clear()
                await taken.wait()

    async def take() -> AsyncIterator[bytes]:
        nonlocal size
        while waiting or not reader.done():
            if waiting:
                size -= len(waiting[0]) + MESSAGE_OVERHEAD_BYTES
                taken.set()
                yield waiting.popleft()
            else:
                arrived.clear()
                await arrived.wait()
        reader.result()

    reader = asyncio.create_task(read())
    reader.add_done_callback(lambda _: arrived.set())
    try:
        yield take()
    finally:
        reader.cancel()
