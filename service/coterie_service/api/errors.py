"""Every failure of a route, turned into a problem."""

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from coterie import InputError
from coterie_service.api.common import problem_response, runtime_of
from coterie_service.problems import ProblemError, as_problem, problem


def handle_errors(app: FastAPI) -> None:
    expected = (ProblemError, InputError, RequestValidationError, HTTPException, ClientDisconnect)
    for kind in (*expected, Exception):
        app.add_exception_handler(kind, _respond)


async def _respond(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        faults = error.errors()
        detail = "; ".join(f"{fault['loc'][-1]}: {fault['msg']}" for fault in faults)
        # An id that cannot exist does not exist.
        found = problem(404 if faults[0]["loc"][0] == "path" else 422, detail)
    elif isinstance(error, HTTPException):
        found = problem(error.status_code, f"{error.detail}; /docs lists the routes")
    elif isinstance(error, ClientDisconnect):
        found = problem(400, "the client left before the body was complete")
    else:
        found = as_problem(error)
    runtime_of(request).metrics.problems.labels(found["status"]).inc()
    return problem_response(found, getattr(error, "headers", None))
