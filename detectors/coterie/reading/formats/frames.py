"""Data frames: polars, pandas, and whatever gives an Arrow stream."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import polars as pl

from coterie.errors import InputError
from coterie.reading.formats.base import BATCH, Cells, Table, distinct_names
from coterie.reading.guessing.names import named_ends

SAMPLE = 200
ITEM_BYTES = 40  # about what an item of a list takes


def is_frame(value: object) -> bool:
    return (hasattr(type(value), "columns") and hasattr(value, "head")) or hasattr(
        value, "__arrow_c_stream__"
    )


def frame_table(source: Any) -> Table:
    frame = flattened(_as_polars(source))
    return batched_table(frame.head(SAMPLE), lambda _: frame.iter_slices(BATCH))


def batched_table(
    head: pl.DataFrame, frames: Callable[[list[str]], Iterable[pl.DataFrame]]
) -> Table:
    """`frames` gives at least the columns that it is asked for."""
    names = head.columns

    def batches(places: list[int]) -> Iterator[Cells]:
        first = 1
        for frame in frames([names[place] for place in places]):
            columns = {place: frame.get_column(names[place]) for place in places}
            other = partial(_column, frame, names)
            yield Cells(range(first, first + len(frame)), {**columns}, frame.clone, other)
            first += len(frame)

    return Table(names, _sample(head), batches)


def _column(frame: pl.DataFrame, names: list[str], place: int) -> pl.Series:
    return frame.get_column(names[place])


def _sample(head: pl.DataFrame) -> list[Any]:
    if set(head.columns) == {"time", "source", "target"}:
        return []
    texts = (
        column.cast(pl.String).str.head(100).to_list()
        if not (column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary, pl.Duration))
        else ["…"] * len(head)
        for column in head
    )
    return list(zip(*texts, strict=True))


def flattened(frame: pl.DataFrame) -> pl.DataFrame:
    """A struct's fields are columns such as `user.id`."""
    while pl.Struct in frame.dtypes:
        columns = [
            part
            for column in frame
            for part in (
                [field.alias(f"{column.name}.{field.name}") for field in column.struct.unnest()]
                if column.dtype == pl.Struct
                else [column]
            )
        ]
        names = distinct_names([column.name for column in columns], len(columns))
        frame = pl.DataFrame(dict(zip(names, columns, strict=True)))
    return frame


def text_bytes(column: pl.Series) -> int:
    """Once every cell is spelled out. Many can share one long text or name until then."""
    if isinstance(kind := column.dtype, pl.String | pl.Binary):
        return int(column.estimated_size())  # the sum of the cells' lengths
    if kind.is_numeric():
        return 0
    if kind == pl.Struct:
        return sum(len(part) * len(part.name) + text_bytes(part) for part in column.struct.unnest())
    if column.dtype.is_nested():
        items = column.explode()
        return ITEM_BYTES * len(items) + text_bytes(items)
    if column.dtype in (pl.Categorical, pl.Enum):
        return int(column.cat.len_bytes().cast(pl.Int64).sum())
    return 0


def frame_pairs(source: Any) -> list[tuple[Any, Any]]:
    """A frame's edges, without their times."""
    frame = _as_polars(source, with_index=False)
    ends = named_ends(tuple(frame.columns)) or ((0, 1) if frame.width == 2 else None)
    if ends is None:
        raise InputError("a frame of edges needs two columns, or ones named source and target")
    return list(zip(*(frame.to_series(place).to_list() for place in ends), strict=True))


def _as_polars(frame: Any, with_index: bool = True) -> pl.DataFrame:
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
