"""The replies about rows and diagrams."""

from typing import Any, NotRequired

from typing_extensions import TypedDict

from coterie.alarms import Burst
from coterie.hosting import Diagram


class RowPage(TypedDict):
    """A page of rows with their original columns, and the time of each as it was read.

    `total` counts the rows on all pages. `note` says if any others are missing.
    """

    rows: list[dict[str, Any]]
    times: list[str | None]
    next: int | None
    total: int
    note: NotRequired[str]


class CaseDiagram(Diagram):
    """The rows of a case's alarms in one diagram, and the bursts in which they came."""

    bursts: list[Burst]
