"""Replies as JSON, as CSV, and as problems."""

from collections.abc import Mapping
from typing import Any

import msgspec
from fastapi import Request, Response

from coterie_service.problems import Problem

# The `responses` of a route that can also answer in CSV.
CSV_RESPONSE: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/csv": {"schema": {"type": "string"}}}}
}


class JsonResponse(Response):
    """A JSON reply. Its content already has its final shape, so FastAPI need not validate it."""

    media_type = "application/json"

    def render(self, content: Any) -> bytes:
        """Return the content as JSON."""
        return msgspec.json.encode(content)


def problem_response(problem: Problem, headers: Mapping[str, str] | None = None) -> Response:
    """Return the reply that reports a problem, with the problem's own status."""
    return JsonResponse(problem, problem["status"], headers, "application/problem+json")


def wants_csv(request: Request) -> bool:
    """Return whether the `Accept` header names CSV, and does so before any JSON."""
    accepted = request.headers.get("accept", "").lower()
    return "text/csv" in accepted.partition("application/json")[0]


def csv_headers(name: str, warning: str | None = None) -> dict[str, str]:
    """Return the headers of a CSV download that is to be saved as `name`.csv."""
    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"', "Vary": "Accept"}
    return headers | ({"Warning": f'299 - "{warning}"'} if warning else {})
