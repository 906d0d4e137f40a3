"""A column of times, read whole where it is regular, and otherwise value by value."""

from contextlib import suppress

import numpy as np
import polars as pl

from coterie.core.arrays import Ints
from coterie.durations import SECOND
from coterie.reading.formats.base import Column, as_list, as_text
from coterie.reading.times import EARLIEST, LATEST, TimeParser

FEW = 100  # values are parsed sooner than a pattern is found
_DAYS = {
    None: ["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y"],
    "dmy": ["%d/%m/%Y", "%d-%m-%Y"],
    "mdy": ["%m/%d/%Y", "%m-%d-%Y"],
}
_CLOCKS = [
    " %H:%M:%S",
    "T%H:%M:%S",
    " %H:%M:%S%.f",
    "T%H:%M:%S%.f",
    " %H:%M",
    " %I:%M:%S %p",
    " %I:%M %p",
    "",
]
_ZONES = ["", "Z", " UTC", "%#z"]


def joined(parts: list[Column]) -> Column:
    """One column from a date and a time of day, or from a year, a month and a day."""
    if len(parts) == 1:
        return parts[0]
    texts = [as_text(part).str.strip_chars().replace("", None) for part in parts]
    if len(texts) > 2:
        texts[:3] = [texts[0] + "-" + texts[1].str.zfill(2) + "-" + texts[2].str.zfill(2)]
    if len(texts) == 1:
        return texts[0]
    day = texts[0].str.replace(r"[ T]00:00(:00(\.0+)?)?$", "")
    return day + " " + texts[1].str.replace(r"^1899-12-3[01] ", "")


class TimeColumns:
    def __init__(self, parser: TimeParser) -> None:
        self.parser = parser
        self._pattern: str | None = None

    def settle(self, name: str, column: Column) -> None:
        """Let the first values show what kind of number a time is."""
        if (
            self.parser.style.unit is None
            and len(column)
            and str(column[0]).strip()[:6].replace(".", "").replace(",", "").isdecimal()
        ):
            numbers = (
                as_text(column)
                .str.strip_chars()
                .str.replace(",", ".")
                .cast(pl.Float64, strict=False)
            )
            if 2 * numbers.null_count() < len(numbers):
                self.parser.settle_numbers(name, numbers.drop_nulls().drop_nans().to_numpy())

    def parse(self, column: Column) -> Ints:
        """Raises for a bad value, without saying where it is."""
        if isinstance(column, pl.Series) and len(column) >= FEW and not column.has_nulls():
            with suppress(pl.exceptions.PolarsError):
                times = self._whole(column)
                if times is not None and times.min() >= EARLIEST and times.max() <= LATEST:
                    return times
        return self.parser.parse_all(values_of(column))

    def _whole(self, column: pl.Series) -> Ints | None:
        if column.dtype in (pl.Datetime, pl.Date):
            return self._in_zone(
                column if column.dtype == pl.Datetime else column.cast(pl.Datetime)
            )
        if column.dtype.is_integer():
            return self.parser.parse_integers(column.cast(pl.Int64).to_numpy())
        first = self.parser.parse(column[0])
        if column.dtype.is_float() or str(column[0]).replace(".", "", 1).isdecimal():
            return self._numbers(column)
        if column.dtype != pl.String:
            return None
        if not (self._pattern and self._fits(self._pattern, column[:1], first)):
            self._pattern = next(
                (p for p in self._patterns() if self._fits(p, column[:1], first)), None
            )
        times = self._by_pattern(self._pattern, column) if self._pattern else None
        # polars and Python must agree, as they might not on a year of two digits.
        return times if times is not None and times[-1] == self.parser.parse(column[-1]) else None

    def _numbers(self, column: pl.Series) -> Ints | None:
        if (
            column.dtype == pl.String
            and not (whole := column.cast(pl.Int64, strict=False)).has_nulls()
        ):
            return self.parser.parse_integers(whole.to_numpy())
        numbers, scale = column.cast(pl.Float64).to_numpy(), self.parser.per_second
        if scale is None or scale >= SECOND or not np.isfinite(numbers).all():
            return None
        if column.dtype == pl.String and column.str.contains("[eE]").any():
            return None
        self.parser.parse(float(numbers.max())), self.parser.parse(float(numbers.min()))
        return np.asarray(np.rint(numbers * (SECOND // (self.parser.per_second or 1))), np.int64)

    def _patterns(self) -> list[str]:
        order, given = self.parser.style.order, self.parser.time_format
        days = [
            *_DAYS[None][: 2 if order in ("mdy", "ymd") else 3],
            *(_DAYS.get(order, []) if order else []),
        ]
        usual = [day + clock + zone for day in days for clock in _CLOCKS for zone in _ZONES]
        return [given] if given else usual

    def _fits(self, pattern: str, first: pl.Series, time: int) -> bool:
        with suppress(pl.exceptions.PolarsError, ValueError):
            times = self._by_pattern(pattern, first)
            return times is not None and bool(times[0] == time)
        return False

    def _by_pattern(self, pattern: str, column: pl.Series) -> Ints | None:
        moments = column.str.to_datetime(pattern, time_unit="us", strict=False, cache=False)
        if moments.has_nulls():
            return None
        return (
            moments.to_physical().to_numpy()
            if pattern.endswith(("Z", "UTC"))
            else self._in_zone(moments)
        )

    def _in_zone(self, moments: pl.Series) -> Ints:
        """Raises in the hour that clocks repeat or skip, for which the slow way has a warning."""
        if getattr(moments.dtype, "time_zone", None) is None and self.parser.zone_name != "UTC":
            moments = moments.dt.replace_time_zone(self.parser.zone_name)
        return moments.dt.epoch("us").to_numpy()


def values_of(column: Column) -> list[object]:
    try:
        return as_list(column)
    except (ValueError, OverflowError, pl.exceptions.PanicException):  # a year that Python lacks
        return list(pl.Series(column).to_physical().cast(pl.String).str.replace("$", " ticks"))
