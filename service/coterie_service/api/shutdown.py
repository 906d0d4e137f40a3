"""A service that is stopping finishes what it has, and tells the rest to come again."""

import asyncio
from typing import Any

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from coterie_service.api.common import problem_response
from coterie_service.problems import UnavailableError, as_problem

DRAIN_SECONDS = 5
LEAST_SECONDS = 0.5  # for requests that are on their way
STOPPING = "the service is stopping, and applied nothing; retry"
CUT_SHORT = (
    "the service stopped before it could answer, and may have applied the request; "
    "retry with the same Idempotency-Key or step"
)


class Drain:
    """The tasks that owe an answer."""

    def __init__(self) -> None:
        self.begun = False
        self.tasks: set[asyncio.Task[Any] | None] = set()

    def __enter__(self) -> None:
        if self.begun:
            raise UnavailableError(STOPPING)
        self.tasks.add(asyncio.current_task())

    def __exit__(self, *_: object) -> None:
        self.tasks.discard(asyncio.current_task())

    async def finish(self) -> None:
        self.begun, loop = True, asyncio.get_running_loop()
        deadline = loop.time() + DRAIN_SECONDS
        await asyncio.sleep(LEAST_SECONDS)
        while self.tasks and loop.time() < deadline:
            await asyncio.sleep(0.05)
        for task in filter(None, self.tasks):
            task.cancel()
        await asyncio.sleep(0.05)


class DrainMiddleware:
    def __init__(self, app: ASGIApp, drain: Drain) -> None:
        self._app, self._drain = app, drain

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "lifespan" and self._drain.begun:
            return await _refusal(STOPPING)(scope, receive, send)
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        answered = False

        async def noting(message: Message) -> None:
            nonlocal answered
            answered = True
            await send(message)

        try:
            with self._drain:
                await self._app(scope, receive, noting)
        except asyncio.CancelledError:
            if answered or not self._drain.begun:
                raise
            await _refusal(CUT_SHORT)(scope, receive, send)
        return None


def _refusal(detail: str) -> ASGIApp:
    headers = UnavailableError.headers | {"Connection": "close"}
    return problem_response(as_problem(UnavailableError(detail)), headers)
