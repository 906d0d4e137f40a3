"""Alarms, groups and rows as data frames."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal

import msgspec
import polars as pl

from coterie.alarms.flat import ALARM_COLUMNS, summary
from coterie.errors import InputError, shown
from coterie.report.optional import import_optional

Library = Literal["pandas", "polars"]
GROUP_COLUMNS = (
    *("community", "size", "onset_step", "onset_time", "end_step", "end_time"),
    *("score", "rarity", "alarm_id", "id", "kind", "first_row_time", "last_row_time", "reason"),
)
_COUNTS = ("size", "rows", "observed_edges")
_MEASURES = (
    "statistic",
    "threshold",
    "score",
    "rarity",
    "expected_edges",
    "amount",
    "usual_amount",
)
_NUMBER = r"^-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?$"
_AMBIGUOUS_NUMBER = r"^-?[1-9][0-9]{0,2}\.[0-9]{3}$"  # in many countries, 1.250 means 1250


def alarm_table(alarms: Iterable[Mapping[str, Any]]) -> pl.DataFrame:
    """Return a frame with one row for each alarm."""
    return _typed_frame(list(map(summary, alarms)), ALARM_COLUMNS)


def group_table(groups: Iterable[Mapping[str, Any]]) -> pl.DataFrame:
    """Return a frame with one row for each ranked group."""
    records = [{**group, "size": len(group["community"])} for group in groups]
    return _typed_frame(records, GROUP_COLUMNS)


def _typed_frame(records: Sequence[Mapping[str, Any]], names: Sequence[str]) -> pl.DataFrame:
    return pl.DataFrame(
        [_typed_column(name, [record.get(name) for record in records]) for name in names]
    )


def _typed_column(name: str, values: list[Any]) -> pl.Series:
    """Return a column whose type follows from its name, so that an empty one has it too."""
    if name == "community":
        return pl.Series(name, values, pl.List(pl.String))
    if name in _COUNTS or name.endswith("_step"):
        return pl.Series(name, values, pl.Int64)
    cells = pl.Series(name, values, pl.Float64 if name in _MEASURES else pl.String)
    if name.endswith(("_time", "_at")):
        return cells.str.to_datetime("%Y-%m-%dT%H:%M:%S%.fZ", time_unit="us", time_zone="UTC")
    return cells


def row_table(
    records: list[dict[str, Any]], holds_ids: Callable[[pl.Series], bool]
) -> pl.DataFrame:
    """Return a frame of rows that were kept as JSON objects.

    A text file has no types. So if every column is text, those that hold only plain numbers become
    numbers, unless `holds_ids` says that they are ids.
    """
    names = dict.fromkeys(name for record in records for name in record)
    columns = {name: _json_column(name, [record.get(name) for record in records]) for name in names}
    if all(column.dtype in (pl.String, pl.Null) for column in columns.values()):
        columns = {name: c if holds_ids(c) else _parse_numbers(c) for name, c in columns.items()}
    return pl.DataFrame(columns)


def _json_column(name: str, values: list[Any]) -> pl.Series:
    """Return JSON values as a column. Nested values and mixed types become JSON text."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds == {int, float}:
        return pl.Series(name, values, pl.Float64)
    if kinds == {int} and all(abs(value or 0) < 2**63 for value in values):
        return pl.Series(name, values, pl.Int64)
    if len(kinds) <= 1 and kinds <= {str, float, bool}:
        return pl.Series(name, values)
    cells = [v if isinstance(v, str | None) else msgspec.json.encode(v).decode() for v in values]
    return pl.Series(name, cells, pl.String)


def _parse_numbers(column: pl.Series) -> pl.Series:
    """Return a column of text as numbers if each is plainly one, and else unchanged."""
    cells = column.cast(pl.String).replace("", None)
    filled = cells.drop_nulls()
    if filled.is_empty() or not filled.str.contains(_NUMBER).all():
        return column
    fractions = filled.filter(filled.str.contains(".", literal=True))
    if fractions.is_empty():
        return cells.cast(pl.Int64)
    return column if fractions.str.contains(_AMBIGUOUS_NUMBER).all() else cells.cast(pl.Float64)


def to_pandas(table: pl.DataFrame) -> Any:
    """Return a pandas frame in which integers stay integers despite gaps, and lists stay lists."""
    pandas = import_optional("pandas", "polars")
    frame = table.to_pandas()
    for column in table:
        if column.dtype == pl.Int64:
            kind = "Int64" if column.has_nulls() or column.name == "resolved_step" else "int64"
            frame[column.name] = pandas.Series(column.to_list(), dtype=kind)
        elif column.dtype == pl.List:
            frame[column.name] = pandas.Series(column.to_list(), dtype=object)
    return frame


def copy_as(frame: Any, library: Library | None) -> Any:
    """Return a copy of a pandas or polars frame in that library, or for None in its own.

    A pandas index becomes a polars column only if it is data: it has a name, or holds times.
    """
    if library not in (None, "pandas", "polars"):
        raise InputError(f"library: expected pandas or polars, not {shown(library)}")
    if isinstance(frame, pl.DataFrame):
        return to_pandas(frame) if library == "pandas" else frame.clone()
    if library != "polars":
        return frame.copy()
    index_is_data = any(frame.index.names) or frame.index.dtype.kind == "M"
    return pl.from_pandas(frame.reset_index(drop=not index_is_data))
