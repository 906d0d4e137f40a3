"""What a WebSocket may have buffered, and when its peer counts as dead."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocket
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol

STRANGER_BYTES = 16 * 2**10  # read from a socket that has not shown its key
READ_AHEAD = 16 * 2**20  # so that the pings in a burst are answered before its messages are
MESSAGE_BYTES = 64  # what even an empty message takes while it waits
UNREAD_BYTES = 4 * 2**20  # of answers, before a producer that reads none has to wait
UNREAD_SECONDS = 300
_TRUST = "coterie.trust"


class SocketProtocol(WebSocketsSansIOProtocol):
    """uvicorn's, but mean to strangers and patient with a producer that is held back."""

    _trusted = _has_spoken = False
    _stranger_bytes = 0
    _heard_at = _blocked_at = 0.0

    async def run_asgi(self) -> None:
        self.scope["state"][_TRUST] = self._trust
        await super().run_asgi()

    def _trust(self) -> None:
        self._trusted = True
        if self.read_paused and self.queue.empty():
            self.read_paused = False
            self.transport.resume_reading()
        if self.scope["path"].endswith("/stream") and not self.transport.is_closing():
            self.transport.set_write_buffer_limits(UNREAD_BYTES)

    def data_received(self, data: bytes) -> None:
        self._heard_at = self.loop.time()
        self._stranger_bytes += len(data) * self.handshake_initiated
        if self._trusted or self._stranger_bytes <= STRANGER_BYTES:
            super().data_received(data)
        elif self.close_sent:
            self.transport.write_eof()  # a close with unread input would lose the reason
        else:
            super().data_received(data)
            if not self._has_spoken:  # no key is this long, so it is refused as an empty one
                self._has_spoken = True
                self.queue.put_nowait({"type": "websocket.receive", "bytes": b""})
            self.read_paused = True
            self.transport.pause_reading()

    def send_receive_event_to_app(self) -> None:
        self._has_spoken = True
        super().send_receive_event_to_app()

    def pause_writing(self) -> None:
        self._blocked_at = self.loop.time()
        super().pause_writing()

    def keepalive_timeout(self) -> None:
        """A pong waits behind all that was sent before it, so only silence counts."""
        now, patience = self.loop.time(), self.ping_timeout or 0
        stuck = not self.writable.is_set() and now - self._blocked_at > UNREAD_SECONDS
        if (self.read_paused or now - self._heard_at < patience) and not stuck:
            self.pong_timer = self.loop.call_later(patience, self.keepalive_timeout)
        else:
            super().keepalive_timeout()
            self.transport.abort()  # a close would wait for the peer to read


class SocketTrustMiddleware:
    """Goes inside `AuthMiddleware`, where accepting a socket waits for its key."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "websocket" or _TRUST not in scope["state"]:
            return await self._app(scope, receive, send)

        async def trusting(message: Message) -> None:
            await send(message)
            if message["type"] == "websocket.accept":
                scope["state"][_TRUST]()

        return await self._app(scope, receive, trusting)


@asynccontextmanager
async def messages_of(socket: WebSocket) -> AsyncIterator[AsyncIterator[bytes]]:
    """All that the peer sent before it left. Past `READ_AHEAD`, the peer has to wait."""
    waiting, size = deque[bytes](), 0
    arrived, taken = asyncio.Event(), asyncio.Event()

    async def read() -> None:
        nonlocal size
        while (message := await socket.receive())["type"] == "websocket.receive":
            waiting.append(message.get("bytes") or (message.get("text") or "").encode())
            size += len(waiting[-1]) + MESSAGE_BYTES
            arrived.set()
            while size > READ_AHEAD:
                taken.clear()
                await taken.wait()

    async def take() -> AsyncIterator[bytes]:
        nonlocal size
        while waiting or not reader.done():
            if waiting:
                size -= len(waiting[0]) + MESSAGE_BYTES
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
