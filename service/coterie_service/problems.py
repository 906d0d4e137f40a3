"""The errors that a client is told of, and their form as RFC 9457 problems."""

import logging
from http import HTTPStatus
from typing import Any, ClassVar

from typing_extensions import TypedDict

from coterie import InputError
from coterie.errors import ExpansionError

logger = logging.getLogger(__name__)


class Problem(TypedDict):
    """An RFC 9457 problem. `detail` names the field or row, and what would be right."""

    type: str
    title: str
    status: int
    detail: str


class ProblemError(Exception):
    """An error with an HTTP status. A subclass's docstring describes it in the OpenAPI file."""

    status: ClassVar[int] = 500
    headers: ClassVar[dict[str, str]] = {}


class MalformedError(ProblemError):
    """The body cannot be decoded."""

    status = 400


class UnauthorizedError(ProblemError):
    """The key is missing or wrong."""

    status = 401
    headers: ClassVar[dict[str, str]] = {"WWW-Authenticate": "Bearer"}


class ForbiddenError(ProblemError):
    """The key may not do this or, where there are no keys, the page or host is foreign."""

    status = 403


class NotFoundError(ProblemError):
    """There is no such session or alarm."""

    status = 404


class ConflictError(ProblemError):
    """The request contradicts an earlier one."""

    status = 409


class TooLargeError(ProblemError):
    """The body is above the size limit."""

    status = 413


class InvalidError(ProblemError):
    """A setting, field or row is wrong, or passes a limit."""

    status = 422


class BusyError(ProblemError):
    """There are too many sessions or queued requests. Nothing was applied."""

    status = 429
    headers: ClassVar[dict[str, str]] = {"Retry-After": "1"}


class DamagedError(ProblemError):
    """The session's stored state cannot be read. Restore a backup, or delete the session."""


class UnavailableError(ProblemError):
    """The store is down or full. Retry."""

    status = 503
    headers: ClassVar[dict[str, str]] = {"Retry-After": "1"}


class LoadFailedError(UnavailableError):
    """A session did not load, although nothing shows that it is damaged. Retry."""


def problem(status: int, detail: str) -> Problem:
    """Return the problem with this status and explanation."""
    printable = detail.encode(errors="backslashreplace").decode()
    return Problem(
        type="about:blank", title=HTTPStatus(status).phrase, status=status, detail=printable
    )


def as_exception(error: BaseException) -> Exception:
    """Return a failure of another thread in a form that a future and `except Exception` both take.

    polars' `PanicException` is no `Exception`, and asyncio refuses to pass on a `StopIteration`.
    """
    if isinstance(error, Exception) and not isinstance(error, StopIteration):
        return error
    wrapped = RuntimeError(f"the work failed with {type(error).__name__}")
    wrapped.__cause__ = error
    return wrapped


def as_problem(error: Exception) -> Problem:
    """Return the problem to report for an error. An unexpected one is logged, and kept private."""
    if isinstance(error, ProblemError):
        return problem(error.status, str(error))
    if isinstance(error, ExpansionError):
        return problem(TooLargeError.status, str(error))
    if isinstance(error, InputError):
        return problem(InvalidError.status, str(error))
    logger.error("request failed", exc_info=error)
    return problem(500, "an internal error; the service's log has the cause")


def documented(*errors: type[ProblemError]) -> dict[int | str, dict[str, Any]]:
    """Return the `responses` of a route that can raise `errors`, for the OpenAPI file."""
    content = {"application/problem+json": {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {error.status: {"description": error.__doc__, "content": content} for error in errors}
