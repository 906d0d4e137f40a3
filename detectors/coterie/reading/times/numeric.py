"""Parses times that are numbers, and infers what they count.

A number may count seconds or a smaller unit since 1970, or it may be a date in digits. The first
numbers settle the unit, and a later one that does not fit it is an error.
"""

import re
from collections.abc import Callable
from datetime import datetime, timedelta
from decimal import Decimal

import numpy as np

from coterie.core.arrays import Floats, Ints
from coterie.durations import SECOND, UNITS
from coterie.errors import AmbiguityError, InputError, shown
from coterie.reading.diagnostics import Diagnostics
from coterie.settings import Settings

EARLIEST, LATEST = -3 * 10**10 * SECOND, 10**11 * SECOND  # the years 1019 and 5138

# The units. Checkpoints and logs store these values.
PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
COMPACT_DATE = "date"  # 20260302090005
YEARS = "year"  # 2019
MONTHS = "month"  # 201903
SPREADSHEET_DAYS = "excel"  # 46083
TICKS = "ticks"  # small numbers, which are seconds but do not settle the unit of large ones

MAX_TICKS = 10**8
TIME_FORMATS = {YEARS: "%Y", MONTHS: "%Y%m", SPREADSHEET_DAYS: "excel"}  # the same as a setting
SPREADSHEET_EPOCH = datetime(1899, 12, 30)
SPREADSHEET_1970, SPREADSHEET_2000 = 25_569, 36_526  # the day numbers of those years' first days
_DESCRIPTIONS = {YEARS: "years", MONTHS: "YYYYMM", SPREADSHEET_DAYS: "a spreadsheet's day numbers"}
_COMPACT_DATE = re.compile(
    r"(19[5-9]|20[0-9])[0-9](0[1-9]|1[0-2])[0-3][0-9]([0-2][0-9]([0-5][0-9]){1,2})?"
)


class NumericTimeParser:
    """Parses the numbers of one time column. A `ValueError` gives the reason why one is bad.

    Args:
        settings: Their `time_unit` and `time_format` overrule any inference.
        unit: The unit that earlier input settled, if any.
        diagnostics: Takes a note of each guess.
        from_datetime: Converts a date and time without a zone to microseconds.
    """

    def __init__(
        self,
        settings: Settings,
        unit: str | None,
        diagnostics: Diagnostics,
        from_datetime: Callable[[datetime], int],
    ) -> None:
        self._given_unit, self._time_format = settings.time_unit, settings.time_format
        self.unit = settings.time_unit or unit
        self._diagnostics, self._from_datetime = diagnostics, from_datetime
        self._unit_option = diagnostics.option("time_unit")
        self._format_option = diagnostics.option("time_format")

    @property
    def per_second(self) -> int | None:
        """How many of the unit make a second, or None unless the numbers count from 1970."""
        if self._time_format:
            return None
        return PER_SECOND.get("s" if self.unit == TICKS else self.unit or "")

    def settle_unit(self, column_name: str, numbers: Floats, is_whole_input: bool) -> None:
        """Decide whether a column's first numbers are years, months or a spreadsheet's days.

        Raises:
            AmbiguityError: If a whole input may hold either a spreadsheet's days or seconds.
        """
        numbers = numbers[np.isfinite(numbers)]
        if self.unit or self._time_format or not len(numbers):
            return
        unit, note = _calendar_unit(numbers), self._diagnostics.note
        if unit is None or re.search("sec|tick|step|snapshot", column_name):
            return
        name_agrees = re.search("year|yr|month|period|date|day", column_name)
        if name_agrees or (is_whole_input and unit != SPREADSHEET_DAYS):
            self.unit = unit
            note(f"times read as {_DESCRIPTIONS[unit]}; if not, give {self._unit_option}")
        elif unit != SPREADSHEET_DAYS:
            note(
                f"warning: times read as seconds; if they are {_DESCRIPTIONS[unit]}, "
                f"give {self._format_option}"
            )
        elif numbers.min() > SPREADSHEET_2000:
            doubt = self._days_or_seconds(f"{numbers.min():g}")
            if is_whole_input:
                raise AmbiguityError(doubt)
            note(f"warning: {doubt}")

    def parse(self, text: str) -> int:
        """Parse one number, which may have a comma as its decimal mark."""
        number = Decimal(text.replace(",", "."))
        if SPREADSHEET_DAYS in (self._time_format, self.unit):
            # A day number with five decimals is good to half a second.
            seconds = round(number * UNITS["d"] / SECOND)
            return self._from_datetime(SPREADSHEET_EPOCH + seconds * SECOND * timedelta.resolution)
        if self._time_format:
            raise ValueError(f"it does not match {self._format_option}")
        text = text.removesuffix(".0")
        if self.unit in (YEARS, MONTHS):
            return self._from_year_or_month(text, self.unit)
        if self.unit == COMPACT_DATE or (self.unit is None and _COMPACT_DATE.fullmatch(text)):
            return self._from_compact_date(text)
        if self._given_unit is None:
            self._refuse_doubtful(text, number)
        return self._from_count(number)

    def scale_integers(self, numbers: Ints) -> Ints | None:
        """Convert integers at once, or return None unless they count a settled unit from 1970."""
        if (per_second := self.per_second) is None:
            return None
        for extreme in (numbers.max(), numbers.min()):
            self._from_count(int(extreme))  # raises unless it has the same unit
        per_second = self.per_second or per_second  # which large numbers after ticks may change
        return numbers * (SECOND // per_second) if per_second <= SECOND else numbers // 1000

    def _from_year_or_month(self, text: str, unit: str) -> int:
        if not text.isdecimal() or len(text) != (4 if unit == YEARS else 6):
            raise ValueError(
                f"earlier ones were {_DESCRIPTIONS[unit]}; if not, give {self._unit_option}"
            )
        return self._from_datetime(datetime(int(text[:4]), int(text[4:] or 1), 1))

    def _from_compact_date(self, text: str) -> int:
        if not _COMPACT_DATE.fullmatch(text):
            raise ValueError(f"earlier ones were dates; if not, give {self._unit_option}")
        self.unit = COMPACT_DATE
        self._diagnostics.note(f"times read as YYYYMMDDhhmmss; if not, give {self._unit_option}")
        return self._from_datetime(datetime.fromisoformat(f"{text[:8]}T{text[8:] or '00'}"))

    def _refuse_doubtful(self, text: str, number: Decimal) -> None:
        _, digits, exponent = number.as_tuple()
        if number > MAX_TICKS and int(exponent) > 0 and len(digits) <= 6:
            raise ValueError(f"a spreadsheet rounded it; {self._unit_option} takes it as it is")
        if self.unit is None and SPREADSHEET_2000 < number < 60_000 and int(exponent) <= -4:
            raise AmbiguityError(self._days_or_seconds(shown(text)))
        if "," in text and re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", text):
            raise AmbiguityError(
                f"the comma in {shown(text)} may mark decimals or thousands. "
                f"With {self._unit_option} it marks decimals"
            )

    def _days_or_seconds(self, time: str) -> str:
        return (
            f"the time {time} may be a spreadsheet's day number, or seconds. "
            f"Give {self._format_option} excel or {self._unit_option} s"
        )

    def _from_count(self, number: Decimal | int) -> int:
        """Convert a count since 1970. The first large one settles the unit by its size."""
        size = abs(int(number))
        fitting = next((unit for unit, n in PER_SECOND.items() if size < 10**11 * n), None)
        settled = None if self.unit == TICKS else self.unit
        unit = settled or fitting
        if unit is None:
            raise ValueError("it is too large")
        if unit != fitting and size >= MAX_TICKS and not self._given_unit:
            raise ValueError(f"earlier ones were in {unit}; {self._unit_option} fixes the unit")
        moment = int(number * SECOND // PER_SECOND[unit])
        if not EARLIEST <= moment <= LATEST:
            raise InputError(f"the time {number} is out of range in {unit}")
        self.unit = unit if settled or size >= MAX_TICKS else TICKS
        return moment


def _calendar_unit(numbers: Floats) -> str | None:
    """Return the calendar unit in whose usual range all these numbers lie, if there is one."""
    low, high, are_whole = numbers.min(), numbers.max(), (numbers % 1 == 0).all()
    if are_whole and 1800 <= low <= high <= 2100:
        return YEARS
    if are_whole and 190_001 <= low <= high <= 209_912 and ((numbers - 1) % 100 < 12).all():
        return MONTHS
    return SPREADSHEET_DAYS if SPREADSHEET_1970 < low <= high < 55_000 else None


def in_range(times: Ints) -> bool:
    """Return whether all these times lie in the years that are supported."""
    return bool(times.min() >= EARLIEST and times.max() <= LATEST)
