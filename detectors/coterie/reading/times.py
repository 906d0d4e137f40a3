"""Times as people write them, as microseconds since 1970."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from coterie.core.arrays import Floats, Ints
from coterie.core.state import State
from coterie.durations import SECOND, UNITS, parse_zone, to_microseconds
from coterie.errors import AmbiguityError, InputError, shown
from coterie.reading.context import ReadContext
from coterie.reading.dates import UnsettledOrderError, order_shown_by, parse_moment
from coterie.settings import DateOrder, Settings

PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
EARLIEST, LATEST = -3 * 10**10 * SECOND, 10**11 * SECOND  # the years 1019 and 5138
COMPACT = "date"  # the unit of numbers such as 20260302090005
YEARS, MONTHS, DAYS = "year", "month", "excel"  # and of 2019, 201903 and 46083
CALENDAR = {YEARS: "years", MONTHS: "YYYYMM", DAYS: "a spreadsheet's day numbers"}
TICKS = "ticks"  # small numbers, which are seconds but do not settle the unit of large ones
SMALL = 10**8
_NUMBER = re.compile(r"[+-]?([0-9]{1,30}([.,][0-9]{0,30})?|\.[0-9]{1,30})([eE][+-]?[0-9]{1,2})?")
_GROUPED = re.compile(r"[0-9]{1,3}([,.' \xa0\u202f])[0-9]{3}(\1[0-9]{3})+([.,][0-9]+)?")
_COMPACT = re.compile(
    r"(19[5-9]|20[0-9])[0-9](0[1-9]|1[0-2])[0-3][0-9]([0-2][0-9]([0-5][0-9]){1,2})?"
)
_COUNTED_DAY = re.compile(r"([0-9]{1,5}) ([0-9]{1,2}:.*)")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)


class TimeStyle(NamedTuple):
    """What the rows so far have settled about those to come."""

    unit: str | None = None
    order: DateOrder | None = None
    # Those that `where` and `amount` name, once seen, with the decimal marks that each has shown.
    columns: dict[str, str] | None = None

    def saved(self) -> State:
        """Return the fields by their keys in a checkpoint."""
        return {"unit": self.unit, "order": self.order, "columns": self.columns}

    @classmethod
    def restored(cls, state: State) -> "TimeStyle":
        """Return the style that `saved` gave this state for."""
        return cls(state["unit"], state["order"], state["columns"])


class TimeParser:
    def __init__(self, settings: Settings, style: TimeStyle, reading: ReadContext) -> None:
        self._settings, self._reading = settings, reading
        self.zone_name, self.time_format = settings.timezone, settings.time_format
        self._zone = parse_zone(settings.timezone)
        self._unit = settings.time_unit or style.unit
        self._order = settings.date_order or style.order

    @property
    def style(self) -> TimeStyle:
        return TimeStyle(self._unit, self._order)

    def settle_order(self, values: Iterable[object]) -> bool:
        """Look for a date that shows whether the day comes first."""
        if self._order is None:
            orders = (order_shown_by(value) for value in values if isinstance(value, str))
            self._order = next(filter(None, orders), None)
        return self._order is not None

    def settle_numbers(self, name: str, numbers: Floats) -> None:
        """Numbers of a certain size may be years, months or a spreadsheet's days."""
        numbers = numbers[np.isfinite(numbers)]
        if self._unit or self._settings.time_format or not len(numbers):
            return
        low, high, whole = numbers.min(), numbers.max(), bool((numbers % 1 == 0).all())
        months = (
            whole and 190_001 <= low <= high <= 209_912 and bool(((numbers - 1) % 100 < 12).all())
        )
        kinds = {
            YEARS: whole and 1800 <= low <= high <= 2100,
            MONTHS: months,
            DAYS: 25_569 < low <= high < 55_000,
        }
        kind = next((kind for kind, fits in kinds.items() if fits), None)
        reading, option = self._reading, self._reading.diagnostics.option
        if kind is None or re.search("sec|tick|step|snapshot", name):
            return
        if re.search("year|yr|month|period|date|day", name) or (
            reading.options.whole and kind != DAYS
        ):
            self._unit = kind
            reading.diagnostics.note(
                f"times read as {CALENDAR[kind]}; if not, give {option('time_unit')}"
            )
        elif kind != DAYS:
            reading.diagnostics.note(
                f"warning: times read as seconds; if they are {CALENDAR[kind]}, "
                f"give {option('time_format')}"
            )
        elif low > 36_526:
            doubt = (
                f"the time {low:g} may be a spreadsheet's day number, or seconds. "
                f"Give {option('time_format')} excel or {option('time_unit')} s"
            )
            if reading.options.whole:
                raise AmbiguityError(doubt)
            reading.diagnostics.note(f"warning: {doubt}")

    @property
    def per_second(self) -> int | None:
        """Of plain numbers, where that is how they are read."""
        return (
            None
            if self._settings.time_format
            else PER_SECOND.get("s" if self._unit == TICKS else self._unit or "")
        )

    def parse_integers(self, numbers: Ints) -> Ints | None:
        """None unless they all count one unit."""
        self.parse(int(numbers[0]))
        if self.per_second is None:
            return None
        self._from_number(int(numbers.max())), self._from_number(int(numbers.min()))
        scale = self.per_second
        return numbers * (SECOND // scale) if scale <= SECOND else numbers // 1000

    def parse_all(self, values: list[Any]) -> Ints:
        """Raises for the first bad value, without saying where it is."""
        kinds = set(map(type, values))
        if values and (kinds == {int} or (kinds == {str} and "".join(values).isdecimal())):
            with suppress(OverflowError, ValueError):
                if (times := self.parse_integers(np.array(values, np.int64))) is not None:
                    return times
        if kinds == {str} and values[0][4:5] == "-" and not self._settings.time_format:
            with suppress(ValueError):
                return self._all_iso(values)
        if kinds == {str}:
            known = {value: self.parse(value) for value in dict.fromkeys(values)}
            return np.fromiter(map(known.__getitem__, values), np.int64, len(values))
        return np.fromiter(map(self.parse, values), np.int64, len(values))

    def parse(self, value: object) -> int:
        try:
            moment = self._parse(value)
        except UnsettledOrderError:
            flag = self._reading.diagnostics.option("date_order")
            raise AmbiguityError(
                f"the date {shown(value)} is ambiguous: is the day or the month first? "
                f"Give {flag} dmy or {flag} mdy"
            ) from None
        except InputError:
            raise
        except (ValueError, ArithmeticError) as error:
            raise InputError(f"cannot read the time {shown(value)}: {error}") from None
        if not EARLIEST <= moment <= LATEST:
            raise InputError(f"the time {shown(value)} is out of range")
        return moment

    def _all_iso(self, values: list[str]) -> Ints:
        """The usual case, at a third of the cost. Digits alone would pass for a date here."""
        moments = map(self._from_datetime, map(datetime.fromisoformat, values))
        times = np.fromiter(moments, np.int64, len(values))
        if (
            {value[4] for value in values} != {"-"}
            or times.min() < EARLIEST
            or times.max() > LATEST
        ):
            raise ValueError
        return times

    def _parse(self, value: object) -> int:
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
        raise ValueError("expected a number or text")

    def _from_text(self, text: str) -> int:
        if not text:
            raise InputError("the time is missing")
        if (pattern := self._settings.time_format) and pattern != "excel":
            with suppress(ValueError):
                return self._from_datetime(datetime.strptime(text, pattern))
        if counted := _COUNTED_DAY.fullmatch(text):  # a day's number, and a time of day
            if self._settings.time_format == DAYS or int(counted[1]) > 25_569:
                return self._from_text(
                    f"{_SPREADSHEET_EPOCH + timedelta(int(counted[1])):%Y-%m-%d} {counted[2]}"
                )
            return self._from_text(f"1970-01-01 {counted[2]}") + int(counted[1]) * UNITS["d"]
        if re.match(r"[0-9]{8} [0-9]{1,2}:", text):
            text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
        if grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        if _NUMBER.fullmatch(text):
            return self._from_digits(text)
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            if "." not in text[:3]:
                self.settle_order([text])
            moment = parse_moment(text, self._order)
        return self._from_datetime(moment)

    def _from_datetime(self, moment: datetime) -> int:
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=self._zone)
            if self._settings.timezone != "UTC" and (
                moment.utcoffset() != moment.replace(fold=1).utcoffset()
            ):
                self._reading.diagnostics.note(
                    f"warning: clocks changed on {moment.date()}; a time in the repeated or "
                    "skipped hour is read by the clock before"
                )
        return to_microseconds(moment)

    def _from_digits(self, text: str) -> int:
        number, option = Decimal(text.replace(",", ".")), self._reading.diagnostics.option
        if DAYS in (self._settings.time_format, self._unit):
            # A day number with five decimals is good to half a second.
            seconds = round(number * UNITS["d"] / SECOND)
            return self._from_datetime(_SPREADSHEET_EPOCH + seconds * SECOND * time.resolution)
        if self._settings.time_format:
            raise ValueError(f"it does not match {option('time_format')}")
        text = text.removesuffix(".0")
        if self._unit in (YEARS, MONTHS):
            if not text.isdecimal() or len(text) != (4 if self._unit == YEARS else 6):
                raise ValueError(
                    f"earlier ones were {CALENDAR[self._unit]}; if not, give {option('time_unit')}"
                )
            return self._from_datetime(datetime(int(text[:4]), int(text[4:] or 1), 1))
        if self._unit == COMPACT or (self._unit is None and _COMPACT.fullmatch(text)):
            if not _COMPACT.fullmatch(text):
                raise ValueError(f"earlier ones were dates; if not, give {option('time_unit')}")
            self._unit = COMPACT
            self._reading.diagnostics.note(
                f"times read as YYYYMMDDhhmmss; if not, give {option('time_unit')}"
            )
            return self._from_datetime(datetime.fromisoformat(f"{text[:8]}T{text[8:] or '00'}"))
        if self._settings.time_unit is None:
            self._refuse_doubtful(text, number)
        return self._from_number(number)

    def _refuse_doubtful(self, text: str, number: Decimal) -> None:
        option, (_, digits, exponent) = self._reading.diagnostics.option, number.as_tuple()
        if number > 10**8 and int(exponent) > 0 and len(digits) <= 6:
            raise ValueError(f"a spreadsheet rounded it; {option('time_unit')} takes it as it is")
        if self._unit is None and 36_526 < number < 60_000 and int(exponent) <= -4:
            raise AmbiguityError(
                f"the time {shown(text)} may be a spreadsheet's day number, or seconds. "
                f"Give {option('time_format')} excel or {option('time_unit')} s"
            )
        if "," in text and re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", text):
            raise AmbiguityError(
                f"the comma in {shown(text)} may mark decimals or thousands. "
                f"With {option('time_unit')} it marks decimals"
            )

    def _from_number(self, number: Decimal | int) -> int:
        size = abs(int(number))
        fits = next((unit for unit, n in PER_SECOND.items() if size < 10**11 * n), None)
        settled = None if self._unit == TICKS else self._unit
        unit = settled or fits
        if unit is None or (unit != fits and size >= SMALL and not self._settings.time_unit):
            raise ValueError(
                f"earlier ones were in {unit}; "
                f"{self._reading.diagnostics.option('time_unit')} fixes the unit"
                if unit
                else "it is too large"
            )
        moment = int(number * SECOND // PER_SECOND[unit])
        if not EARLIEST <= moment <= LATEST:
            raise InputError(f"the time {number} is out of range in {unit}")
        self._unit = unit if settled or size >= SMALL else TICKS
        return moment
