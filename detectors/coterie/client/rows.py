"""The rows behind an alarm that a service stores."""

from typing import Any

import polars as pl

from coterie.client.paths import alarm_path
from coterie.client.transport import Transport, as_json
from coterie.report.tables import row_table


class StoredRows:
    """A `RowSource` that fetches an alarm's rows from the service each time they are wanted."""

    flows = None

    def __init__(self, transport: Transport, alarm: dict[str, Any]) -> None:
        self._transport, self._path = transport, alarm_path(alarm["id"], "rows")
        self._members = [member.lower() for member in alarm["community"]]

    def frame(self) -> tuple[pl.DataFrame, str | None]:
        """Return the rows as a polars frame, and the service's note if some are missing."""
        page = self._transport.get(self._path)  # an alarm keeps no more rows than one page has
        return row_table(page["rows"], self._holds_ids), page.get("note")

    def json_lines(self, limit: int) -> list[bytes]:
        """Return the first rows, each as a JSON object."""
        return list(map(as_json, self._transport.get(self._path, limit=limit)["rows"]))

    def _holds_ids(self, column: pl.Series) -> bool:
        """Return whether every cell is a member. The service does not say which columns are ids."""
        return bool(column.cast(pl.String).str.to_lowercase().is_in(self._members).all())
