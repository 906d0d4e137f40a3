"""Running read-only queries, perhaps limited to the sessions that one key covers."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from sqlalchemy import Executable, Row

from coterie_service.store.database import Readable
from coterie_service.store.scoping import scoped

PAGE_BYTES = 8 * 2**20  # of the bodies in one page, unless a single one is larger
_STREAMED = {"stream_results": True, "max_row_buffer": 16}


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
        with self._source.read() as connection:
            return connection.execute(self._scoped(query), values).all()

    @contextmanager
    def streamed(self, query: Executable, **values: object) -> Iterator[Iterable[Row[Any]]]:
        """Lend the rows of a query for a block. Only a few at a time are fetched."""
        with (
            self._source.read() as connection,
            connection.execute(self._scoped(query), values, execution_options=_STREAMED) as rows,
        ):
            yield rows

    def page(self, query: Executable, limit: int, **values: object) -> tuple[list[Row[Any]], bool]:
        """Return the `first_page` of a query. To learn if more follow, query one row more."""
        with self.streamed(query, **values) as rows:
            return first_page(rows, limit)

    def first(self, query: Executable, **values: object) -> Row[Any] | None:
        """Return the first row of a query, or None if it has none."""
        return next(iter(self.rows(query, **values)), None)

    def number(self, query: Executable) -> int:
        """Return the value of a query that gives one integer."""
        return int(self.rows(query)[0][0])

    def _scoped(self, query: Executable) -> Executable:
        return scoped(query, self._prefix) if self._prefix else query


def first_page(rows: Iterable[Row[Any]], limit: int) -> tuple[list[Row[Any]], bool]:
    """Return up to `limit` rows whose column `body` fits in a page, and whether more follow."""
    page, size = list[Row[Any]](), 0
    for row in rows:
        size += len(row.body) if row.body.isascii() else len(row.body.encode())
        if len(page) == limit or (page and size > PAGE_BYTES):
            return page, True
        page.append(row)
    return page, False
