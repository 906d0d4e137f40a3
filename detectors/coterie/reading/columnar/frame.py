"""A table whose columns are in polars where that is safe, made from any kind of data frame."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl
import pyarrow as pa

from coterie.errors import InputError
from coterie.reading.cells import Column, unnamed, valid_unicode
from coterie.reading.columnar.periods import PANDAS_PERIOD, is_period, period_texts
from coterie.reading.columnar.ranges import array_in_range, import_may_change, series_in_range
from coterie.reading.columnar.types import polars_type, retyped
from coterie.reading.columnar.values import ArrowColumn
from coterie.reading.damage import parsing_errors
from coterie.reading.formats.base import unique_names

_AnyColumn = pl.Series | ArrowColumn
_SAFE_TYPES = {pl.String, pl.Binary, pl.Boolean, pl.Categorical, pl.Enum, pl.Null, pl.Object}


@dataclass(frozen=True)
class Frame:
    """A table in which every cell can be converted to text and to a Python value.

    Attributes:
        polars: All the columns, but with nulls in place of those in `others`.
        others: The columns that polars cannot hold or convert, by name.
        renamed: The name that the input gave to a column, if an earlier column has that too.
    """

    polars: pl.DataFrame
    others: dict[str, ArrowColumn] = field(default_factory=dict)
    renamed: dict[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.polars)

    @property
    def columns(self) -> list[str]:
        """The names of the columns."""
        return self.polars.columns

    def column(self, name: str) -> Column:
        """Return the cells of one column."""
        return self.others[name].to_list() if name in self.others else unnamed(self.polars[name])

    def select(self, names: list[str]) -> "Frame":
        """Return only these columns."""
        return Frame(self.polars[names], {n: self.others[n] for n in names if n in self.others})

    def head(self, rows: int) -> "Frame":
        """Return the first rows."""
        return self._slice(0, rows)

    def slices(self, rows: int) -> Iterator["Frame"]:
        """Yield all the rows, so many at a time."""
        return (self._slice(start, rows) for start in range(0, len(self), rows))

    def to_polars(self) -> pl.DataFrame:
        """Return a polars frame, which has Python objects for the columns in `others`."""
        return _with_objects(self.polars, {name: self.column(name) for name in self.others})

    def take(self, positions: list[int]) -> pl.DataFrame:
        """Return the rows at these positions, as `to_polars` would."""
        cells: dict[str, Column] = {
            name: [column.slice(position, 1).to_list()[0] for position in positions]
            for name, column in self.others.items()
        }
        return _with_objects(self.polars[pl.Series(positions, dtype=pl.Int64)], cells)

    def flattened(self) -> "Frame":
        """Return the table with a column for each field of a struct, such as `user.id`."""
        if not self.others and pl.Struct not in self.polars.dtypes:
            return self
        columns = ((column.name, self.others.get(column.name, column)) for column in self.polars)
        flat = _frame_of([leaf for name, column in columns for leaf in _leaves(name, column)])
        return replace(flat, renamed=self.renamed | flat.renamed)

    def _slice(self, start: int, rows: int) -> "Frame":
        others = {name: column.slice(start, rows) for name, column in self.others.items()}
        return Frame(self.polars.slice(start, rows), others, self.renamed)


def as_frame(source: Any, with_index: bool = True) -> Frame:
    """Convert any frame. A pandas index becomes a column if it has a name or holds times."""
    if isinstance(source, Frame):
        return source
    if isinstance(source, pl.LazyFrame):
        source = collected(source)
    if isinstance(source, pl.DataFrame):
        return _from_polars(source)
    if hasattr(source, "iloc"):
        return _from_pandas(source, with_index)
    if not hasattr(source, "__arrow_c_stream__"):
        return _from_polars(pl.DataFrame(source))
    with parsing_errors("Arrow data"):
        table = source if isinstance(source, pa.Table) else pa.table(source)
        return _from_arrow(table)


def collected(query: pl.LazyFrame) -> pl.DataFrame:
    """Run a user's query. Its errors stay as they are, but a panic becomes an `InputError`."""
    try:
        return query.collect()
    except pl.exceptions.PanicException as error:
        raise InputError(f"polars cannot collect the frame: {error}") from None


def _from_polars(frame: pl.DataFrame) -> Frame:
    if all(map(_is_safe, frame)):
        return Frame(frame)
    return _frame_of([(column.name, _from_series(unnamed(column))) for column in frame])


def _from_series(column: pl.Series) -> _AnyColumn:
    while isinstance(kind := column.dtype, pl.BaseExtension):
        column = column.ext.storage()
        if kind.ext_name() == PANDAS_PERIOD and column.dtype == pl.Int64:
            return period_texts(column, kind.ext_metadata() or "")
    if _is_safe(column):
        return column
    if (array := _as_array(column)) is None:
        return pl.Series(column.to_physical().to_list(), dtype=pl.Object)
    return ArrowColumn.of(pa.chunked_array([array]))


def _as_array(column: pl.Series) -> Any | None:
    """Return a column as an Arrow array, or None if it has 128-bit integers, which Arrow lacks."""
    try:
        return column.to_arrow(compat_level=pl.CompatLevel.newest())  # which copies no text
    except pa.ArrowInvalid:
        return None


def _is_safe_type(kind: Any) -> bool:
    """Return whether polars can convert any value of this type."""
    if isinstance(kind, pl.Struct):
        return bool(kind.fields) and all(_is_safe_type(part.dtype) for part in kind.fields)
    if isinstance(kind, pl.List | pl.Array):
        return _is_safe_type(kind.inner)
    return bool(kind.is_numeric()) or kind.base_type() in _SAFE_TYPES


def _is_safe(column: pl.Series) -> bool:
    """Return whether polars can convert all the values of this column."""
    if _is_safe_type(kind := column.dtype):
        return True
    column = unnamed(column)
    if isinstance(kind, pl.Struct):
        return bool(kind.fields) and all(map(_is_safe, column.struct.unnest()))
    if isinstance(kind, pl.List | pl.Array):
        return _is_safe(column.explode()) and not _hides_bad_values(column)
    return kind.is_temporal() and series_in_range(column)


def _hides_bad_values(lists: pl.Series) -> bool:
    """Return whether a null list covers values that are out of range. polars converts them too."""
    array = _as_array(lists) if lists.has_nulls() else None
    return array is not None and not array_in_range(array)


def _from_arrow(table: Any) -> Frame:
    table.validate()
    return _frame_of(list(zip(table.column_names, _arrow_columns(table), strict=True)))


def _from_array(column: Any) -> _AnyColumn:
    return _arrow_columns(pa.table({"column": column}))[0]


def _arrow_columns(table: Any) -> list[_AnyColumn]:
    """Convert the columns of a table, or raise `ArrowInvalid` if one points outside its buffers."""
    others, arrays, fields = {}, [], []
    for place, (part, column) in enumerate(zip(table.schema, table.columns, strict=True)):
        kind = polars_type(column.type)
        if kind is not None and kind != column.type and not is_period(part):
            column = retyped(column, kind)
        if kind is None or not _imports_exactly(column):
            others[place] = ArrowColumn.of(column)
        else:
            arrays.append(column)
            metadata = part.metadata if is_period(part) else None
            fields.append(pa.field(str(place), column.type, metadata=metadata))
    # In one call, since each has a fixed cost that a small request would feel.
    imported = iter(pl.DataFrame(pa.Table.from_arrays(arrays, schema=pa.schema(fields))))
    return [
        others[place] if place in others else _from_series(next(imported))
        for place in range(table.num_columns)
    ]


def _imports_exactly(column: Any) -> bool:
    try:
        column.validate(full=True)
    except pa.ArrowInvalid:  # such as text that is not UTF-8
        return False
    return not import_may_change(column.type) or all(map(array_in_range, column.chunks))


def _from_pandas(frame: Any, with_index: bool) -> Frame:
    if with_index and (any(frame.index.names) or frame.index.dtype.kind == "M"):
        frame = frame.reset_index(allow_duplicates=True)
    names = [valid_unicode(str(name)) or f"column{i + 1}" for i, name in enumerate(frame.columns)]
    return _frame_of(
        [(name, _from_pandas_series(frame.iloc[:, i])) for i, name in enumerate(names)]
    )


def _from_pandas_series(series: Any) -> _AnyColumn:
    """Convert a column by way of Arrow, or else as text, such as one with values of many types."""
    with suppress(TypeError, ValueError, OverflowError, NotImplementedError):
        array = pa.array(series, from_pandas=True)
        values = getattr(array.type, "value_type", array.type)
        # Arrow would store a period as a bare count, and an interval as its two ends.
        if not getattr(values, "extension_name", "").startswith("pandas."):
            return _from_array(pa.chunked_array([array]) if isinstance(array, pa.Array) else array)
    cells = zip(series.astype(object), series.isna(), strict=True)
    texts = [None if absent else str(cell).encode(errors="surrogatepass") for cell, absent in cells]
    return _from_array(pa.chunked_array([pa.array(texts, pa.large_binary()).view("large_string")]))


def _leaves(name: str, column: _AnyColumn) -> Iterator[tuple[str, _AnyColumn]]:
    """Yield a column with its name, or the fields at any depth if it is a struct that has some."""
    fields: Iterable[tuple[str, _AnyColumn]]
    if isinstance(column, pl.Series) and column.dtype == pl.Struct:
        fields = ((part.name, unnamed(part)) for part in column.struct.unnest())
    elif isinstance(column, ArrowColumn) and pa.types.is_struct(column.kind) and len(column.kind):
        fields = ((inner, _from_array(array)) for inner, array in column.fields())
    else:
        yield name, column
        return
    for inner, part in fields:
        yield from _leaves(f"{name}.{inner}", part)


def _frame_of(columns: Sequence[tuple[str, _AnyColumn]]) -> Frame:
    series, others, renamed = {}, {}, {}
    names = unique_names([name for name, _ in columns])
    for name, (given, column) in zip(names, columns, strict=True):
        if given and name != given:
            renamed[name] = given
        if isinstance(column, ArrowColumn):
            others[name], column = column, pl.Series(dtype=pl.Null).clear(len(column))
        series[name] = column
    return Frame(pl.DataFrame(series), others, renamed)


def _with_objects(frame: pl.DataFrame, cells: dict[str, Column]) -> pl.DataFrame:
    objects = [pl.Series(name, values, pl.Object) for name, values in cells.items()]
    return frame.with_columns(objects) if objects else frame
