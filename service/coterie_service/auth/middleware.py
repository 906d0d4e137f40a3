"""Who may do what. Every route is closed unless it is listed here as public."""

import asyncio
import hashlib
import hmac
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from urllib.parse import urlsplit

import msgspec
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from coterie.errors import shown
from coterie_service.api.common import problem_response
from coterie_service.auth.keys import ANONYMOUS
from coterie_service.auth.scopes import check_scope
from coterie_service.config import Config, is_loopback
from coterie_service.problems import ForbiddenError, ProblemError, UnauthorizedError, as_problem

PUBLIC = ("/", "/healthz", "/readyz", "/docs", "/openapi.json")
PUBLIC_FOLDER = "/static/"
TOKEN_SECONDS = 10
POLICY_VIOLATION = 1008
LONGEST_REASON = 123  # bytes in a close frame
NO_SESSIONS = " "  # a prefix that no id has


def writes(scope: Scope) -> bool:
    if scope["type"] == "websocket":
        return bool(scope["path"] != "/v1/events")
    return scope["method"] not in ("GET", "HEAD") and scope["path"] != "/v1/thresholds"


class _Token(msgspec.Struct):
    token: str


class _ClosedError(Exception):
    """Ends a socket's route once the socket has been closed for its key."""


class AuthMiddleware:
    def __init__(self, app: ASGIApp, config: Config) -> None:
        self._app, self._config = app, config
        self._keys = [
            (_digest(key.secret.get_secret_value().encode()), key.caller) for key in config.keys
        ]
        self._hosts = {host.lower() for host in config.allowed_hosts}
        self._check_browser = lru_cache(256)(self._check_host_and_origin)
        if config.public_url and config.public_url.host:
            self._hosts.add(config.public_url.host.strip("[]"))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        headers, path = Headers(scope=scope), scope["path"]
        try:
            if not self._config.has_keys:
                self._check_browser(headers.get("host", "localhost").lower(), headers.get("origin"))
                scope["state"]["caller"] = ANONYMOUS
            elif scope["type"] == "websocket" and "authorization" not in headers:
                _narrow(scope, NO_SESSIONS)  # its route starts before its key is known
                with suppress(_ClosedError):
                    await self._app(scope, receive, self._awaiting_token(scope, receive, send))
                return None
            elif scope["type"] != "http" or not (path in PUBLIC or path.startswith(PUBLIC_FOLDER)):
                scheme, _, key = headers.get("authorization", "").partition(" ")
                await self._admit(
                    key.strip().encode("latin-1") if scheme.lower() == "bearer" else b"", scope
                )
        except ProblemError as error:
            scope["state"]["runtime"].metrics.problems.labels(error.status).inc()
            return await problem_response(as_problem(error), error.headers)(scope, receive, send)
        return await self._app(scope, receive, send)

    async def _admit(self, key: bytes, scope: Scope) -> None:
        digest = _digest(key)
        callers = [caller for known, caller in self._keys if hmac.compare_digest(digest, known)]
        if not callers:
            raise UnauthorizedError("the key is missing or wrong; send Authorization: Bearer KEY")
        caller = scope["state"]["caller"] = callers[0]
        if not caller.may_write and writes(scope):
            raise ForbiddenError("this is a read key, and the request writes")
        _narrow(scope, caller.prefix)
        if caller.prefix:
            await check_scope(caller, scope, scope["state"]["runtime"].queries)

    def _check_host_and_origin(self, host: str, origin: str | None) -> None:
        """A page can reach loopback by its own name (DNS rebinding) or by ours (cross-site)."""
        if not self._is_own(_host_name(f"//{host}")):
            raise ForbiddenError(
                f"the Host {shown(host)} is foreign; set keys, or list it in COTERIE_ALLOWED_HOSTS"
            )
        own = origin is None or origin.lower() in (f"http://{host}", f"https://{host}")
        if not own and _host_name(origin or "") not in self._hosts - {
            "localhost",
            "127.0.0.1",
            "::1",
        }:
            raise ForbiddenError(f"the Origin {shown(origin)} is foreign; other pages need keys")

    def _is_own(self, name: str) -> bool:
        # Nobody outside can point an address, or a name with no dot, at us.
        unowned = bool(name) and (
            ":" in name or "." not in name or name.replace(".", "").isdecimal()
        )
        return is_loopback(name) or name in self._hosts or (self._config.insecure and unowned)

    def _awaiting_token(self, scope: Scope, receive: Receive, send: Send) -> Send:
        """A browser cannot set a header on a socket, so its first message has the key."""

        async def guarded(message: Message) -> None:
            await send(message)
            if message["type"] != "websocket.accept":
                return
            key = ""
            with suppress(TimeoutError, ValueError, RecursionError):
                first = await asyncio.wait_for(receive(), TOKEN_SECONDS)
                if first["type"] == "websocket.disconnect":
                    raise _ClosedError
                key = msgspec.json.decode(
                    first.get("text") or first.get("bytes") or "", type=_Token
                ).token
            try:
                await self._admit(key.encode(), scope)
            except ProblemError as error:
                scope["state"]["runtime"].metrics.problems.labels(error.status).inc()
                advice = 'send a valid key first, as {"token": KEY}'
                if not isinstance(error, UnauthorizedError):
                    advice = str(error).encode("ascii", "replace").decode()
                reason = f"{error.status}: {advice}"[:LONGEST_REASON]
                await send({"type": "websocket.close", "code": POLICY_VIOLATION, "reason": reason})
                raise _ClosedError from None

        return guarded


def _digest(key: bytes) -> bytes:
    return hashlib.sha256(key).digest()  # of one length, so not even that shows in the time


def _narrow(scope: Scope, prefix: str) -> None:
    """Let this request's `queries` see only the sessions whose ids start with `prefix`."""
    runtime = scope["state"]["runtime"]
    if runtime.queries.prefix:  # its own already, which a socket's route may be holding
        runtime.queries.prefix = prefix
    elif prefix:
        scope["state"]["runtime"] = replace(runtime, queries=runtime.queries.within(prefix))


def _host_name(url: str) -> str:
    try:
        return urlsplit(url).hostname or ""
    except ValueError:
        return ""
