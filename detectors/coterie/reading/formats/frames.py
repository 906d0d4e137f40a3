"""Reads data frames: those of polars and pandas, and whatever gives an Arrow stream."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import polars as pl

from coterie.errors import InputError
from coterie.reading.cells import Column, casts_to_text
from coterie.reading.formats.base import Cells, InputTable, distinct_names
from coterie.reading.guessing.columns import STANDARD_NAMES
from coterie.reading.guessing.names import named_ends

SAMPLE_ROWS = 200
BATCH_ROWS = 100_000


def is_frame(value: object) -> bool:
    """Return whether a value is a data frame, without importing the library that made it."""
    has_columns = hasattr(type(value), "columns") and hasattr(value, "head")
    return has_columns or hasattr(value, "__arrow_c_stream__")


def frame_table(source: Any) -> InputTable:
    """Open a frame as a table."""
    frame = flattened(_as_polars(source))
    return batched_table(frame.head(SAMPLE_ROWS), lambda _: frame.iter_slices(BATCH_ROWS))


def batched_table(
    head: pl.DataFrame, frames: Callable[[list[str]], Iterable[pl.DataFrame]]
) -> InputTable:
    """Open a series of frames as one table.

    Args:
        head: The first rows, with all columns.
        frames: Takes the names of the edge's columns, and gives all rows. It may leave out the
            other columns, unless `ReadOptions.keep_rows` or `ParserState.also_read` needs them.
    """
    names = head.columns

    def column(frame: pl.DataFrame, place: int) -> Column:
        return frame.get_column(names[place])

    def batches(places: list[int]) -> Iterator[Cells]:
        first = 1
        for frame in frames([names[place] for place in places]):
            numbers = range(first, first + len(frame))
            columns = {place: column(frame, place) for place in places}
            yield Cells(numbers, columns, frame.clone, partial(column, frame))
            first = numbers.stop

    return InputTable(names, _sample(head), batches)


def _sample(head: pl.DataFrame) -> list[Any]:
    """Return the first rows as short texts, or nothing if the names leave nothing to guess."""
    if set(head.columns) == STANDARD_NAMES:
        return []
    texts = (
        column.cast(pl.String).str.head(100).to_list()
        if casts_to_text(column)
        else ["…"] * len(head)
        for column in head
    )
    return list(zip(*texts, strict=True))


def flattened(frame: pl.DataFrame) -> pl.DataFrame:
    """Return the frame with each field of a struct as a column of its own, such as `user.id`."""
    while pl.Struct in frame.dtypes:
        columns = [field for column in frame for field in _fields_of(column)]
        names = distinct_names([column.name for column in columns], len(columns))
        frame = pl.DataFrame(dict(zip(names, columns, strict=True)))
    return frame


def _fields_of(column: pl.Series) -> list[pl.Series]:
    if column.dtype != pl.Struct:
        return [column]
    return [field.alias(f"{column.name}.{field.name}") for field in column.struct.unnest()]


def frame_pairs(source: Any) -> list[tuple[Any, Any]]:
    """Return the source and the target in each row of a frame that holds one snapshot."""
    frame = _as_polars(source, with_index=False)
    ends = named_ends(tuple(frame.columns)) or ((0, 1) if frame.width == 2 else None)
    if ends is None:
        raise InputError("a frame of edges needs two columns, or ones named source and target")
    return list(zip(*(frame.to_series(place).to_list() for place in ends), strict=True))


def _as_polars(frame: Any, with_index: bool = True) -> pl.DataFrame:
    """Convert any frame. A pandas index becomes a column if it has a name or holds times."""
    if isinstance(frame, pl.LazyFrame | pl.DataFrame):
        return frame if isinstance(frame, pl.DataFrame) else frame.collect()
    if not hasattr(frame, "iloc"):
        return pl.DataFrame(frame)
    if with_index and (any(frame.index.names) or frame.index.dtype.kind == "M"):
        frame = frame.reset_index(allow_duplicates=True)
    names = distinct_names([str(name) for name in frame.columns], frame.shape[1])
    return pl.DataFrame({name: _from_pandas(frame.iloc[:, i]) for i, name in enumerate(names)})


def _from_pandas(series: Any) -> pl.Series:
    try:
        return pl.Series(pl.from_pandas(series))
    except (TypeError, ValueError, OverflowError, NotImplementedError):  # values of several types
        cells = series.astype(object).where(series.notna(), None)
        return pl.Series([None if cell is None else str(cell) for cell in cells], dtype=pl.String)
