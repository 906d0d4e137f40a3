"""Times as people write them, as microseconds since 1970."""

from datetime import UTC, datetime
from decimal import Decimal, InvalidOperation
from typing import NamedTuple

from coterie.durations import to_microseconds
from coterie.errors import InputError, shown
from coterie.settings import Settings

PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


class TimeStyle(NamedTuple):
    unit: str | None


class TimeParser:
    def __init__(self, settings: Settings, style: TimeStyle) -> None:
        self.unit = style.unit

    def parse(self, value: object) -> int:
        try:
            number = Decimal(str(value))
        except InvalidOperation:
            try:
                moment = datetime.fromisoformat(str(value))
            except ValueError:
                raise InputError(f"{shown(value)} is neither a number nor ISO 8601") from None
            return to_microseconds(moment if moment.tzinfo else moment.replace(tzinfo=UTC))
        fits = [u for u, n in PER_SECOND.items() if number.is_finite() and abs(number) < 1e11 * n]
        if not fits or (self.unit or fits[0]) not in fits:
            raise InputError(f"the time {shown(value)} is out of range; check time_unit")
        self.unit = self.unit or fits[0]
        return int(number * 10**6 // PER_SECOND[self.unit])
