"""Parses a column of times with polars where it is regular, and otherwise value by value."""

from collections.abc import Mapping
from contextlib import suppress
from itertools import product

import numpy as np
import polars as pl

from coterie.core.arrays import Ints
from coterie.durations import SECOND
from coterie.reading.cells import Column, as_list, as_text
from coterie.reading.context import ReadContext
from coterie.reading.times.numeric import in_range
from coterie.reading.times.parser import TimeParser
from coterie.reading.times.style import TimeStyle
from coterie.settings import Settings

MIN_POLARS_VALUES = 100  # Python parses fewer values than these before a pattern is found
_YEAR_FIRST = ["%Y-%m-%d", "%Y/%m/%d"]
_DATE_PATTERNS = {  # by the order of day and month
    None: [*_YEAR_FIRST, "%d.%m.%Y"],
    "dmy": [*_YEAR_FIRST, "%d.%m.%Y", "%d/%m/%Y", "%d-%m-%Y"],
    "mdy": [*_YEAR_FIRST, "%m/%d/%Y", "%m-%d-%Y"],
    "ymd": _YEAR_FIRST,
}
_CLOCK_PATTERNS = [
    " %H:%M:%S",
    "T%H:%M:%S",
    " %H:%M:%S%.f",
    "T%H:%M:%S%.f",
    " %H:%M",
    " %I:%M:%S %p",
    " %I:%M %p",
    "",
]
_ZONE_PATTERNS = ["", "Z", " UTC", "%#z"]


def join_time_columns(parts: Mapping[str, Column]) -> Column:
    """Return one column from those that each hold a part of the time, by their roles.

    The day is a whole `time`, a `date`, or a `year`, `month` and `day`. The time of day is a
    `clock`, or an `hour` and perhaps a `minute`. `half` holds AM or PM.
    """
    if len(parts) == 1:
        return next(iter(parts.values()))
    texts = {
        role: as_text(part).str.strip_chars().replace("", None) for role, part in parts.items()
    }

    def two_digits(role: str) -> pl.Series:
        return texts[role].str.strip_suffix(".0").str.zfill(2)

    if "year" in texts:
        texts["date"] = texts["year"] + "-" + two_digits("month") + "-" + two_digits("day")
    if "hour" in texts:
        minutes = two_digits("minute") if "minute" in texts else "00"
        texts["clock"] = two_digits("hour") + ":" + minutes
    if "date" in texts and "clock" in texts:
        # Spreadsheets give a date a midnight, and a time of day the date of their epoch.
        day = texts["date"].str.replace(r"[ T]00:00(:00(\.0+)?)?$", "")
        texts["time"] = day + " " + texts["clock"].str.replace(r"^1899-12-3[01] ", "")
    joined = next(texts[role] for role in ("time", "date", "clock") if role in texts)
    return joined + (" " + texts["half"]).fill_null("") if "half" in texts else joined


class TimeColumnParser:
    """Parses the successive batches of one column of times.

    Attributes:
        parser: Parses single values. polars is used only where it gives the same result.
    """

    def __init__(self, settings: Settings, style: TimeStyle, context: ReadContext) -> None:
        self.parser = TimeParser(settings, style, context.diagnostics)
        self._is_whole_input = context.options.whole
        self._pattern: str | None = None  # the one that fitted the last batch

    def settle_unit(self, name: str, column: Column) -> None:
        """Let a column of numbers show what they count, unless that is settled already."""
        if self.parser.numbers.unit is not None or not len(column):
            return
        if not str(column[0]).strip()[:6].replace(".", "").replace(",", "").isdecimal():
            return
        texts = as_text(column).str.strip_chars().str.replace(",", ".")
        numbers = texts.cast(pl.Float64, strict=False)
        if 2 * numbers.null_count() < len(numbers):
            values = numbers.drop_nulls().drop_nans().to_numpy()
            self.parser.numbers.settle_unit(name, values, self._is_whole_input)

    def parse(self, column: Column) -> Ints:
        """Parse a batch. This raises `InputError` for a bad value without saying where that is."""
        is_long = len(column) >= MIN_POLARS_VALUES
        if is_long and isinstance(column, pl.Series) and not column.has_nulls():
            with suppress(pl.exceptions.PolarsError):
                times = self._parse_with_polars(column)
                if times is not None and in_range(times):
                    return times
        return self.parser.parse_all(as_list(column))

    def _parse_with_polars(self, column: pl.Series) -> Ints | None:
        if column.dtype == pl.Date:
            column = column.cast(pl.Datetime)
        if column.dtype == pl.Datetime:
            return self._from_datetimes(column)
        if column.dtype.is_integer():
            return self.parser.parse_integers(column.cast(pl.Int64).to_numpy())
        if column.dtype.is_nested():
            return None
        first_time = self.parser.parse(column[0])
        if column.dtype.is_float() or str(column[0]).replace(".", "", 1).isdecimal():
            return self._from_numbers(column)
        return self._from_dates(column, first_time) if column.dtype == pl.String else None

    def _from_numbers(self, column: pl.Series) -> Ints | None:
        parser, is_text = self.parser, column.dtype == pl.String
        if is_text and not (integers := column.cast(pl.Int64, strict=False)).has_nulls():
            return parser.parse_integers(integers.to_numpy())
        numbers, per_second = column.cast(pl.Float64).to_numpy(), parser.numbers.per_second
        if per_second is None or per_second >= SECOND or not np.isfinite(numbers).all():
            return None
        if is_text and column.str.contains("[eE]").any():  # a spreadsheet may have rounded it
            return None
        for extreme in (numbers.max(), numbers.min()):
            parser.parse(float(extreme))  # raises unless it has the same unit
        return np.asarray(np.rint(numbers * (SECOND // (parser.numbers.per_second or 1))), np.int64)

    def _from_dates(self, column: pl.Series, first_time: int) -> Ints | None:
        """Parse texts by a pattern with which polars gives `first_time` for the first of them."""
        first = column[:1]
        if not (self._pattern and self._gives(self._pattern, first, first_time)):
            fitting = (p for p in self._patterns() if self._gives(p, first, first_time))
            self._pattern = next(fitting, None)
        times = self._by_pattern(self._pattern, column) if self._pattern else None
        # polars and Python must agree, as they might not on a year of two digits.
        return times if times is not None and times[-1] == self.parser.parse(column[-1]) else None

    def _patterns(self) -> list[str]:
        if self.parser.time_format:
            return [self.parser.time_format]
        days = _DATE_PATTERNS[self.parser.style.order]
        return list(map("".join, product(days, _CLOCK_PATTERNS, _ZONE_PATTERNS)))

    def _gives(self, pattern: str, first: pl.Series, time: int) -> bool:
        with suppress(pl.exceptions.PolarsError, ValueError):
            times = self._by_pattern(pattern, first)
            return times is not None and bool(times[0] == time)
        return False

    def _by_pattern(self, pattern: str, column: pl.Series) -> Ints | None:
        moments = column.str.to_datetime(pattern, time_unit="us", strict=False, cache=False)
        if moments.has_nulls():
            return None
        if pattern.endswith(("Z", "UTC")):
            return moments.to_physical().to_numpy()
        return self._from_datetimes(moments)

    def _from_datetimes(self, moments: pl.Series) -> Ints:
        """Convert datetimes, in the settings' zone if they have none.

        polars raises for the hour that clocks repeat or skip. `parser` then reads it, and warns.
        """
        if getattr(moments.dtype, "time_zone", None) is None and self.parser.zone_name != "UTC":
            # As microseconds, since nanoseconds near either end of their range would wrap around.
            moments = moments.dt.cast_time_unit("us").dt.replace_time_zone(self.parser.zone_name)
        return moments.dt.epoch("us").to_numpy()
