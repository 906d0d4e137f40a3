"""Stopping gracefully: running requests may finish, and new ones are told to retry."""

import asyncio
from typing import Any

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from coterie_service.api.responses import problem_response
from coterie_service.problems import UnavailableError, as_problem

DRAIN_SECONDS = 5  # that running requests get
MIN_DRAIN_SECONDS = 0.5  # so that requests on their way get a refusal, and not a reset
STOPPING = "the service is stopping, and applied nothing; retry"
CUT_SHORT = (
    "the service stopped before it could answer, and may have applied the request; "
    "retry with the same Idempotency-Key or step"
)


class Drain:
    """Tracks the tasks that still owe an answer. A task enters it as a context manager.

    `begun` says that the service is stopping. From then on, entering raises `UnavailableError`.
    """

    def __init__(self) -> None:
        self.begun = False
        self._tasks: set[asyncio.Task[Any] | None] = set()

    def __enter__(self) -> None:
        if self.begun:
            raise UnavailableError(STOPPING)
        self._tasks.add(asyncio.current_task())

    def __exit__(self, *_: object) -> None:
        self._tasks.discard(asyncio.current_task())

    async def finish(self) -> None:
        """Refuse new work, wait a few seconds for the running tasks, and cancel the rest."""
        self.begun, loop = True, asyncio.get_running_loop()
        deadline = loop.time() + DRAIN_SECONDS
        await asyncio.sleep(MIN_DRAIN_SECONDS)
        while self._tasks and loop.time() < deadline:
            await asyncio.sleep(0.05)
        for task in filter(None, self._tasks):
            task.cancel()
        await asyncio.sleep(0.05)


class DrainMiddleware:
    """Has each HTTP request enter the `Drain`, and answers 503 for one that a stop prevents."""

    def __init__(self, app: ASGIApp, drain: Drain) -> None:
        self._app, self._drain = app, drain

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Serve a request, unless the service stops before or during it."""
        if scope["type"] != "lifespan" and self._drain.begun:
            return await _refusal(STOPPING)(scope, receive, send)
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        answered = False

        async def send_and_note(message: Message) -> None:
            nonlocal answered
            answered = True
            await send(message)

        try:
            with self._drain:
                await self._app(scope, receive, send_and_note)
        except asyncio.CancelledError:
            if answered or not self._drain.begun:
                raise
            await _refusal(CUT_SHORT)(scope, receive, send)
        return None


def _refusal(detail: str) -> ASGIApp:
    headers = UnavailableError.headers | {"Connection": "close"}
    return problem_response(as_problem(UnavailableError(detail)), headers)
