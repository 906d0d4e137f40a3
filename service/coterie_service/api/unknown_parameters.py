"""A `Warning` header for each query parameter that a route ignores."""

from difflib import get_close_matches
from inspect import isfunction

from fastapi.dependencies.utils import get_flat_params
from fastapi.params import Query
from starlette.datastructures import QueryParams
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from coterie.errors import shown

MAX_WARNINGS = 5  # proxies limit the size of a reply's headers
_MESSAGES_WITH_HEADERS = (
    "http.response.start",
    "websocket.accept",
    "websocket.http.response.start",
)


class UnknownParameterMiddleware:
    """Warns of query parameters that the route does not take, such as a misspelled filter."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Serve a request, and add the warnings to its reply or to its socket's handshake."""

        async def warn(message: Message) -> None:
            if message["type"] in _MESSAGES_WITH_HEADERS and message.get("status") != 405:
                added = [(b"warning", _header(text)) for text in _warnings(scope)]
                message = {**message, "headers": [*(message.get("headers") or ()), *added]}
            await send(message)

        await self._app(scope, receive, warn if scope.get("query_string") else send)


def _warnings(scope: Scope) -> list[str]:
    dependant = getattr(scope.get("route"), "dependant", None)
    if dependant is None and not isfunction(scope.get("endpoint")):  # a file, or no route at all
        return []
    parameters = get_flat_params(dependant) if dependant else []
    known = [p.alias for p in parameters if isinstance(p.field_info, Query)]
    unknown = [name for name in QueryParams(scope["query_string"]) if name not in known]
    texts = [
        f"the query parameter {shown(name)} is ignored; {_hint(name, known)}"
        for name in unknown[:MAX_WARNINGS]
    ]
    if more := len(unknown) - len(texts):
        texts.append(f"further query parameters are ignored: {more}")
    return texts


def _hint(name: str, known: list[str]) -> str:
    if close := get_close_matches(name[:100].lower(), known, n=1):
        return f"did you mean {close[0]}?"
    return f"this route takes {', '.join(known) or 'none'}"


def _header(text: str) -> bytes:
    """Return a warning in the form of RFC 7234. `shown` has already escaped control characters."""
    plain = text.encode("ascii", "backslashreplace")
    return b'299 coterie "%s"' % plain.replace(b"\\", b"\\\\").replace(b'"', b'\\"')
