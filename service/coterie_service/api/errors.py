"""Turning every failure of a route into a problem."""

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from coterie import InputError
from coterie_service.api.context import runtime_of
from coterie_service.api.responses import problem_response
from coterie_service.problems import Problem, ProblemError, as_problem, problem


def handle_errors(app: FastAPI) -> None:
    """Have the application answer every exception with a problem, and count it."""
    expected = (ProblemError, InputError, RequestValidationError, HTTPException, ClientDisconnect)
    for kind in (*expected, Exception):
        app.add_exception_handler(kind, _respond)


async def _respond(request: Request, error: Exception) -> Response:
    found = _problem_for(error)
    runtime_of(request).metrics.problems.labels(found["status"]).inc()
    return problem_response(found, getattr(error, "headers", None))


def _problem_for(error: Exception) -> Problem:
    if isinstance(error, RequestValidationError):
        faults = error.errors()
        detail = "; ".join(f"{fault['loc'][-1]}: {fault['msg']}" for fault in faults)
        # A malformed id in the path is reported as one that does not exist.
        return problem(404 if faults[0]["loc"][0] == "path" else 422, detail)
    if isinstance(error, HTTPException):
        return problem(error.status_code, f"{error.detail}; /docs lists the routes")
    if isinstance(error, ClientDisconnect):
        return problem(400, "the client left before the body was complete")
    return as_problem(error)
