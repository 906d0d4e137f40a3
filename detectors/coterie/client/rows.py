"""The rows behind an alarm or a ranked group that a service has."""

from typing import Any, cast

import polars as pl

from coterie.client.transport import Transport
from coterie.hosting import Diagram
from coterie.report.findings import Finding
from coterie.report.tables import row_table


class StoredRows:
    """A `RowSource` that fetches from the service each time. `path` is that of the group itself."""

    def __init__(self, transport: Transport, path: str, group: dict[str, Any]) -> None:
        self._transport, self._path = transport, path
        self._members = [member.lower() for member in group["community"]]

    def flows(self, has_amounts: bool) -> None:
        """Return None, since a service lists only the flows in the evidence."""

    def frame(self) -> tuple[pl.DataFrame, str | None]:
        """Return the rows as a polars frame, and the service's note if some are missing."""
        page = self._transport.get(f"{self._path}/rows")  # no more are kept than one page has
        return row_table(page["rows"], self._holds_ids), page.get("note")

    def diagram(self) -> Diagram:
        """Return the group arranged for drawing."""
        return cast(Diagram, self._transport.get(f"{self._path}/diagram"))

    def graphml(self) -> bytes:
        """Return the group as GraphML."""
        return self._transport.download(f"{self._path}/graphml")

    def _holds_ids(self, column: pl.Series) -> bool:
        """Return whether every cell is a member. The service does not say which columns are ids."""
        return bool(column.cast(pl.String).str.to_lowercase().is_in(self._members).all())


def fetch_group(transport: Transport, path: str) -> Finding:
    """Return the ranked group at a path, with its evidence."""
    group = transport.get(path)
    return Finding(group, StoredRows(transport, path, group))
