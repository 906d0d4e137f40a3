"""What a program may give as a whole input, and how it asks for that to be read."""

import io
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from coterie.errors import InputError
from coterie.limits import Limits
from coterie.reading.context import ReadContext, ReadOptions
from coterie.reading.diagnostics import Diagnostics, log_note
from coterie.reading.formats.frames import is_frame

Columns = str | Sequence[str | int] | Mapping[str, str | int]
_ENDS = ("time", "source", "target")


def as_source(data: Any) -> Any:
    """A pandas or polars frame, bytes, or a list: of paths, or of whatever else was given."""
    if isinstance(data, pl.LazyFrame):
        return data.collect()
    if is_frame(data):
        return data if hasattr(data, "iloc") and hasattr(data, "columns") else _as_frame(data)
    if isinstance(data, io.IOBase):
        content = data.read()
        return content.encode() if isinstance(content, str) else content
    if isinstance(data, bytes):
        return data
    if isinstance(data, str | os.PathLike):
        data = [data]
    if isinstance(data, Mapping) or not isinstance(data, Iterable):
        raise not_data(data)
    items = data.tolist() if hasattr(data, "tolist") else list(data)
    if items and all(isinstance(item, str | os.PathLike) for item in items):
        return [Path(item).expanduser() for item in items]
    if items and is_frame(items[0]):
        raise InputError("expected one frame, not several: concatenate them first")
    return items


def is_records(source: Any) -> bool:
    return isinstance(source, list) and not (source and isinstance(source[0], Path))


def not_data(data: object) -> InputError:
    return InputError(
        "expected a path, several paths, a pandas or polars frame, or an Arrow table, "
        f"not this {type(data).__name__}"
    )


def _as_frame(data: Any) -> pl.DataFrame:
    try:
        return pl.DataFrame(data)
    except (TypeError, ValueError, pl.exceptions.PolarsError):
        raise not_data(data) from None


def given_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """None asks for the default, except where it means the CUSUM."""
    if settings.keys() & set(_ENDS):
        raise InputError("name the columns together: columns=[TIME, SOURCE, TARGET]")
    return {k: v for k, v in settings.items() if v is not None or k == "max_window"}


def reading_for(
    columns: Columns | None, encoding: str | None, skip_bad_rows: bool, limits: Limits | None
) -> ReadContext:
    if isinstance(columns, Mapping):
        if columns.keys() != set(_ENDS):
            raise InputError("columns: a dictionary needs the keys time, source and target")
        columns = [columns[end] for end in _ENDS]
    names = columns.split(",") if isinstance(columns, str) else columns
    options = ReadOptions(
        columns=None if names is None else list(map(str, names)),
        encoding=encoding,
        skip_bad_rows=skip_bad_rows,
        limits=limits or Limits(),
    )
    return ReadContext(options, Diagnostics(tell=log_note))
