"""Checking each request's key. Every route needs one unless it is listed here as public."""

import asyncio
import hashlib
import hmac
from contextlib import suppress

import msgspec
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from coterie_service.api.responses import problem_response
from coterie_service.auth.keys import ANONYMOUS, UNIDENTIFIED
from coterie_service.auth.origins import OriginPolicy
from coterie_service.auth.scopes import check_scope
from coterie_service.config import Config
from coterie_service.problems import ForbiddenError, ProblemError, UnauthorizedError, as_problem
from coterie_service.store.reader import StoreReader

PUBLIC = ("/", "/healthz", "/readyz", "/docs", "/openapi.json")
PUBLIC_FOLDER = "/static/"
TOKEN_SECONDS = 10  # that a socket has for sending its key
POLICY_VIOLATION = 1008  # a WebSocket close code
MAX_REASON_BYTES = 123  # in a close frame


class _TokenMessage(msgspec.Struct):
    token: str


class _SocketClosedError(Exception):
    """Ends the route of a socket that closed, or was closed, without a valid key."""


class AuthMiddleware:
    """Refuses a request that its key does not allow, and tells the route who the caller is."""

    def __init__(self, app: ASGIApp, config: Config) -> None:
        self._app = app
        self._origins = OriginPolicy(config)
        self._callers = [
            (_digest(key.secret.get_secret_value().encode()), key.caller) for key in config.keys
        ]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Pass a request on to the application, or answer it with 401, 403 or 404."""
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        headers = Headers(scope=scope)
        try:
            if not self._callers:
                self._origins.check(headers.get("host", "localhost"), headers.get("origin"))
                scope["state"]["caller"] = ANONYMOUS
            elif scope["type"] == "websocket" and "authorization" not in headers:
                return await self._serve_token_socket(scope, receive, send)
            elif not _is_public(scope):
                await self._authorize(_bearer_key(headers), scope)
        except ProblemError as error:
            _count_refusal(scope, error)
            return await problem_response(as_problem(error), error.headers)(scope, receive, send)
        return await self._app(scope, receive, send)

    async def _authorize(self, key: bytes, scope: Scope) -> None:
        """Record whose key this is, or raise if it is unknown or does not allow the request."""
        digest = _digest(key)
        callers = [caller for known, caller in self._callers if hmac.compare_digest(digest, known)]
        if not callers:
            raise UnauthorizedError("the key is missing or wrong; send Authorization: Bearer KEY")
        caller = callers[0]
        if not caller.may_write and _is_write(scope):
            raise ForbiddenError("this is a read key, and the request writes")
        if caller.prefix:
            reader = StoreReader(scope["state"]["runtime"].database, caller.prefix)
            await check_scope(caller, scope, reader)
        scope["state"]["caller"] = caller

    async def _serve_token_socket(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Serve a socket whose key is its first message, as a browser cannot set the header.

        The route starts at once, but its call to accept returns only after a valid key has come.
        """

        async def send_and_await_key(message: Message) -> None:
            await send(message)
            if message["type"] != "websocket.accept":
                return
            try:
                await self._authorize(await _receive_key(receive), scope)
            except ProblemError as error:
                _count_refusal(scope, error)
                await send(_close_message(error))
                raise _SocketClosedError from None

        scope["state"]["caller"] = UNIDENTIFIED
        with suppress(_SocketClosedError):
            await self._app(scope, receive, send_and_await_key)


def _is_public(scope: Scope) -> bool:
    path = scope["path"]
    return scope["type"] == "http" and (path in PUBLIC or path.startswith(PUBLIC_FOLDER))


def _is_write(scope: Scope) -> bool:
    if scope["type"] == "websocket":
        return bool(scope["path"] != "/v1/events")
    return scope["method"] not in ("GET", "HEAD") and scope["path"] != "/v1/thresholds"


def _bearer_key(headers: Headers) -> bytes:
    scheme, _, key = headers.get("authorization", "").partition(" ")
    return key.strip().encode("latin-1") if scheme.lower() == "bearer" else b""


async def _receive_key(receive: Receive) -> bytes:
    """Return the key in a socket's first message. It is empty if that is late or malformed."""
    key = ""
    with suppress(TimeoutError, ValueError, RecursionError):
        first = await asyncio.wait_for(receive(), TOKEN_SECONDS)
        if first["type"] == "websocket.disconnect":
            raise _SocketClosedError
        data = first.get("text") or first.get("bytes") or ""
        key = msgspec.json.decode(data, type=_TokenMessage).token
    return key.encode()


def _close_message(error: ProblemError) -> Message:
    if isinstance(error, UnauthorizedError):
        advice = 'send a valid key first, as {"token": KEY}'
    else:
        advice = str(error).encode("ascii", "replace").decode()
    reason = f"{error.status}: {advice}"[:MAX_REASON_BYTES]
    return {"type": "websocket.close", "code": POLICY_VIOLATION, "reason": reason}


def _count_refusal(scope: Scope, error: ProblemError) -> None:
    scope["state"]["runtime"].metrics.problems.labels(error.status).inc()


def _digest(key: bytes) -> bytes:
    """Hash a key, so that the time of a comparison does not even reveal its length."""
    return hashlib.sha256(key).digest()
