"""Parses times of any type and spelling, one by one or as a list."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np

from coterie.core.arrays import Ints
from coterie.durations import UNITS, parse_zone, to_microseconds
from coterie.errors import AmbiguityError, InputError, shown
from coterie.reading.cells import InvalidValue
from coterie.reading.diagnostics import Diagnostics
from coterie.reading.times.dates import UnsettledOrderError, order_shown_by, parse_moment
from coterie.reading.times.numeric import (
    EARLIEST,
    LATEST,
    SPREADSHEET_1970,
    SPREADSHEET_DAYS,
    SPREADSHEET_EPOCH,
    NumericTimeParser,
    in_range,
)
from coterie.reading.times.style import TimeStyle
from coterie.reading.times.zones import warn_of_clock_change
from coterie.settings import Settings

_NUMBER = re.compile(r"[+-]?([0-9]{1,30}([.,][0-9]{0,30})?|\.[0-9]{1,30})([eE][+-]?[0-9]{1,2})?")
_GROUPED_NUMBER = re.compile(r"[0-9]{1,3}([,.' \xa0\u202f])[0-9]{3}(\1[0-9]{3})+([.,][0-9]+)?")
_DAY_NUMBER_AND_CLOCK = re.compile(r"([0-9]{1,5}) ([0-9]{1,2}:.*)")
_COMPACT_DAY_AND_CLOCK = re.compile(r"[0-9]{8} [0-9]{1,2}:")


class TimeParser:
    """Parses the times of one column into microseconds since 1970.

    It remembers the unit of numbers and the order of day and month, once a value has shown them.

    Args:
        settings: They give the zone, and may give the unit, the order or a format.
        style: What earlier input settled.
        diagnostics: Takes a note of each guess.
    """

    def __init__(self, settings: Settings, style: TimeStyle, diagnostics: Diagnostics) -> None:
        self.zone_name, self.time_format = settings.timezone, settings.time_format
        self.numbers = NumericTimeParser(settings, style.unit, diagnostics, self._from_datetime)
        self._zone = parse_zone(settings.timezone)
        self._order = settings.date_order or style.order
        self._diagnostics = diagnostics

    @property
    def style(self) -> TimeStyle:
        """The unit and the order that are settled so far."""
        return TimeStyle(self.numbers.unit, self._order)

    def settle_order(self, values: Iterable[object]) -> bool:
        """Look for a date that shows whether the day comes first. Return whether that is known."""
        if self._order is None:
            orders = (order_shown_by(value) for value in values if isinstance(value, str))
            self._order = next(filter(None, orders), None)
        return self._order is not None

    def parse(self, value: object) -> int:
        """Parse a text, a number, a date or a datetime.

        Raises:
            AmbiguityError: If the value has two meanings.
            InputError: If it is missing, is no time, or is out of range.
        """
        try:
            moment = self._from_value(value)
        except UnsettledOrderError:
            option = self._diagnostics.option("date_order")
            raise AmbiguityError(
                f"the date {shown(value)} is ambiguous: is the day or the month first? "
                f"Give {option} dmy or {option} mdy"
            ) from None
        except InputError:
            raise
        except (ValueError, ArithmeticError) as error:
            raise InputError(f"cannot read the time {shown(value)}: {error}") from None
        if not EARLIEST <= moment <= LATEST:
            raise InputError(f"the time {shown(value)} is out of range")
        return moment

    def parse_each(
        self, values: list[Any], other_dates: Iterable[object] = ()
    ) -> Iterator[int | InputError]:
        """Yield the time of each value, or the error that it has.

        If a date is ambiguous, any of the other values may settle the order of day and month, and
        failing those any of `other_dates`. That iterable is not started unless it is needed.
        """
        for value in values:
            outcome = self._time_or_error(value)
            is_doubt = isinstance(outcome, AmbiguityError) and self._order is None
            if is_doubt and self.settle_order(chain(values, other_dates)):
                outcome = self._time_or_error(value)
            yield outcome

    def parse_all(self, values: list[Any]) -> Ints:
        """Parse a list quickly. This raises for a bad value without saying where that is."""
        types = set(map(type, values))
        if values and (types == {int} or (types == {str} and "".join(values).isdecimal())):
            with suppress(OverflowError, ValueError):
                if (times := self.parse_integers(np.array(values, np.int64))) is not None:
                    return times
        if types == {str} and values[0][4:5] == "-" and not self.time_format:
            with suppress(ValueError):
                return self._parse_all_iso(values)
        if types == {str}:
            known = {value: self.parse(value) for value in dict.fromkeys(values)}
            return np.fromiter(map(known.__getitem__, values), np.int64, len(values))
        return np.fromiter(map(self.parse, values), np.int64, len(values))

    def parse_integers(self, numbers: Ints) -> Ints | None:
        """Parse integers at once, or return None if they are dates and not counts since 1970."""
        self.parse(int(numbers[0]))  # settles the unit
        return self.numbers.scale_integers(numbers)

    def _time_or_error(self, value: object) -> int | InputError:
        try:
            return self.parse(value)
        except InputError as error:
            return type(error)(str(error))  # a copy, without the stack frames that it holds

    def _parse_all_iso(self, values: list[str]) -> Ints:
        """Parse ISO 8601 at a third of the cost of `parse`, or raise `ValueError`."""
        moments = map(self._from_datetime, map(datetime.fromisoformat, values))
        times = np.fromiter(moments, np.int64, len(values))
        # `fromisoformat` would also take digits alone for a date.
        if {value[4] for value in values} != {"-"} or not in_range(times):
            raise ValueError
        return times

    def _from_value(self, value: object) -> int:
        if isinstance(value, str):
            return self._from_text(value.strip())
        if isinstance(value, np.datetime64):
            value = value.astype("datetime64[us]").item()
        if value is None or value != value:
            raise InputError("the time is missing")
        if isinstance(value, date):
            moment = value if isinstance(value, datetime) else datetime.combine(value, time())
            return self._from_datetime(moment)
        if isinstance(value, Real | Decimal) and not isinstance(value, bool):
            return self._from_text(format(Decimal(str(value)), "f"))
        if isinstance(value, InvalidValue):
            raise InputError(f"the time {shown(value.text)} is {value.fault}")
        raise ValueError("expected a number or text")

    def _from_text(self, text: str) -> int:
        if not text:
            raise InputError("the time is missing")
        if self.time_format and self.time_format != SPREADSHEET_DAYS:
            with suppress(ValueError):
                return self._from_datetime(datetime.strptime(text, self.time_format))
        if parts := _DAY_NUMBER_AND_CLOCK.fullmatch(text):
            return self._from_day_number(int(parts[1]), parts[2])
        if _COMPACT_DAY_AND_CLOCK.match(text):
            text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
        if grouped := _GROUPED_NUMBER.fullmatch(text):
            text = text.replace(grouped[1], "")
        if _NUMBER.fullmatch(text):
            return self.numbers.parse(text)
        return self._from_datetime(self._parse_date(text))

    def _from_day_number(self, day: int, clock: str) -> int:
        """Convert a time of day on a numbered day. A large number is a spreadsheet's."""
        if self.time_format == SPREADSHEET_DAYS or day > SPREADSHEET_1970:
            return self._from_text(f"{SPREADSHEET_EPOCH + timedelta(day):%Y-%m-%d} {clock}")
        return self._from_text(f"1970-01-01 {clock}") + day * UNITS["d"]

    def _parse_date(self, text: str) -> datetime:
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            if "." not in text[:3]:  # a date with points is read day first, and proves nothing
                self.settle_order([text])
            return parse_moment(text, self._order)

    def _from_datetime(self, moment: datetime) -> int:
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=self._zone)
            if self.zone_name != "UTC":
                warn_of_clock_change(moment, self._diagnostics)
        return to_microseconds(moment)
