"""What each format makes of its input."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from coterie.core.arrays import Ints
from coterie.reading.guessing.columns import Columns

SAMPLE = 1000  # rows that columns are chosen by
BATCH = 100_000  # rows at a time, of a format that has no lines
Column = pl.Series | list[Any]
Whole = pl.DataFrame | list[bytes]  # rows with all their columns. Bytes are a JSON object


class Cells(NamedTuple):
    """Some rows' cells as they were written."""

    numbers: Sequence[int] | Ints  # of their lines or rows
    columns: dict[int, Column]  # those that were asked for, by place
    whole: Callable[[], Whole]
    column: Callable[[int], Column] = lambda _: []  # any other, unless the table `has_fields`
    records: Callable[[], list[Any]] = list  # if it has
    cut_short: Mapping[int, str] = {}  # by number, faults that count only if `where` keeps the row

    def taken(self, kept: Any) -> "Cells":
        rows = np.flatnonzero(kept)

        def picked(items: Any) -> Any:
            return [items[i] for i in rows.tolist()] if isinstance(items, list) else items[rows]

        return Cells(
            np.asarray(self.numbers)[rows],
            {place: picked(column) for place, column in self.columns.items()},
            lambda: picked(self.whole()),
            lambda place: picked(self.column(place)),
            lambda: picked(self.records()),
            self.cut_short,
        )


class NoEdge(NamedTuple):
    """Rows that a format defines as something other than an edge."""

    place: int
    values: tuple[str, ...]
    reason: str


@dataclass
class Table:
    names: list[str]  # empty if there is no header
    sample: list[Sequence[Any]]
    batches: Callable[[list[int]], Iterator[Cells]]  # takes the places to read. Call it once
    columns: Columns | None = None  # where the format fixes them
    no_edge: NoEdge | None = None
    has_fields: bool = (
        False  # whether each row names its own columns, so that later ones may differ
    )
    labels: list[str] | None = None  # what to call the columns, where `names` is empty

    @property
    def width(self) -> int:
        return len(self.names) or max(map(len, self.sample), default=0)


def distinct_names(names: Sequence[str], width: int) -> list[str]:
    """A name for every column, none of them twice."""
    found: dict[str, None] = {}
    for place in range(width):
        name = names[place] if place < len(names) and names[place] else f"column{place + 1}"
        while name in found:
            name += f"_{place + 1}"
        found[name] = None
    return list(found)


def as_list(column: Column) -> list[Any]:
    return column.to_list() if isinstance(column, pl.Series) else column


def as_text(column: Column) -> pl.Series:
    if isinstance(column, pl.Series) and not (
        column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary, pl.Duration)
    ):
        return column.cast(pl.String)
    texts = (
        None if cell is None else str(cell).encode(errors="replace").decode()
        for cell in as_list(column)
    )
    return pl.Series(texts, dtype=pl.String)
