"""The rows behind an alarm that a service stores."""

from typing import Any

import polars as pl

from coterie.client.transport import Transport, as_json, path_of
from coterie.report.tables import row_table


class StoredRows:
    flows = None

    def __init__(self, transport: Transport, alarm: dict[str, Any]) -> None:
        self._transport, self._path = transport, path_of("alarms", alarm["id"], "rows")
        self._members = [member.lower() for member in alarm["community"]]

    def frame(self) -> tuple[pl.DataFrame, str | None]:
        page = self._transport.get(self._path)  # an alarm keeps no more rows than one page has
        return row_table(page["rows"], self._holds_ids), page.get("note")

    def lines(self, most: int) -> list[bytes]:
        return list(map(as_json, self._transport.get(self._path, limit=most)["rows"]))

    def _holds_ids(self, column: pl.Series) -> bool:
        return bool(column.cast(pl.String).str.to_lowercase().is_in(self._members).all())
