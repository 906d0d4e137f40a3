"""Running read-only queries, perhaps limited to the sessions that one key covers."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Executable, Row

from coterie_service.store.database import Readable
from coterie_service.store.scoping import scoped


class StoreReader:
    """Runs the queries that each feature keeps in its own `queries` module.

    Args:
        source: The database, or one session's transaction in it.
        prefix: If given, queries see only the rows of sessions whose ids start with it.
    """

    def __init__(self, source: Readable, prefix: str = "") -> None:
        self._source, self._prefix = source, prefix

    def rows(self, query: Executable, **values: object) -> Sequence[Row[Any]]:
        """Return all rows of a query, with `values` for its bound parameters."""
        if self._prefix:
            query = scoped(query, self._prefix)
        with self._source.read() as connection:
            return connection.execute(query, values).all()

    def first(self, query: Executable, **values: object) -> Row[Any] | None:
        """Return the first row of a query, or None if it has none."""
        return next(iter(self.rows(query, **values)), None)

    def number(self, query: Executable) -> int:
        """Return the value of a query that gives one integer."""
        return int(self.rows(query)[0][0])
