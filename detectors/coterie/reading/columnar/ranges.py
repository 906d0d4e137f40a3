"""Tells which dates, times of day and durations are within the range of Python's own.

polars panics when it converts any other to text or to a Python value.
"""

from datetime import date, timedelta
from typing import Any

import polars as pl
import pyarrow as pa

from coterie.reading.columnar.layouts import all_arrays
from coterie.reading.columnar.types import all_types, raw_type

NANOSECONDS = {"D": 86_400 * 10**9, "s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_FIRST_DAY, _LAST_DAY = ((day - date(1970, 1, 1)).days for day in (date.min, date.max))


def unit_of(kind: Any) -> str:
    """Return what a temporal Arrow type counts, as NumPy calls it."""
    return getattr(kind, "unit", "D" if kind == pa.date32() else "ms")


def valid_counts(kind: Any) -> range:
    """Return the integers that are valid values of a temporal Arrow type."""
    if pa.types.is_time(kind):
        first, last = 0, 0
    elif pa.types.is_duration(kind):
        first, last = timedelta.min.days, timedelta.max.days
    else:
        first, last = _FIRST_DAY, _LAST_DAY
    per_day = NANOSECONDS["D"] // NANOSECONDS[unit_of(kind)]
    return range(first * per_day, (last + 1) * per_day)


def import_may_change(kind: Any) -> bool:
    """Return whether polars would silently change a value of this type that is out of range.

    It lets seconds overflow as it makes them milliseconds, and makes a bad time of day null.
    """
    return any(pa.types.is_time(t) or getattr(t, "unit", None) == "s" for t in all_types(kind))


def array_in_range(array: Any) -> bool:
    """Return whether all the temporal values at any level of an Arrow array are within range."""
    return all(
        _counts_in_range(pl.Series(part.view(raw_type(part.type))), part.type)
        for part in all_arrays(array)
        if pa.types.is_temporal(part.type)
    )


def series_in_range(column: pl.Series) -> bool:
    """Return whether all the values of a temporal polars column are within range."""
    kind = column.dtype
    if isinstance(kind, pl.Datetime):
        counted = pa.timestamp(kind.time_unit, kind.time_zone)
    elif isinstance(kind, pl.Duration):
        counted = pa.duration(kind.time_unit)
    else:
        counted = pa.date32() if kind == pl.Date else pa.time64("ns")
    return _counts_in_range(column.to_physical(), counted)


def _counts_in_range(counts: pl.Series, kind: Any) -> bool:
    valid = valid_counts(kind)
    if getattr(kind, "tz", None) not in (None, "UTC"):  # the local time must be within range too
        day = NANOSECONDS["D"] // NANOSECONDS[kind.unit]
        valid = valid[day:-day]
    return all(extreme is None or extreme in valid for extreme in (counts.min(), counts.max()))
