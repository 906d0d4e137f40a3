"""Lengths of time such as `5m` or `1h30m`, and moments, as whole microseconds."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from decimal import Decimal
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

SECOND = 1_000_000
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
UNITS = {
    "y": 365 * 86_400 * SECOND,
    "w": 7 * 86_400 * SECOND,
    "d": 86_400 * SECOND,
    "h": 3_600 * SECOND,
    "m": 60 * SECOND,
    "s": SECOND,
    "ms": 1_000,
    "us": 1,
}
Duration = int | float | str  # as a setting holds it
LONGEST = 100 * UNITS["y"]
# As people and pandas write them. M is left out: to some it is a month.
_SPELLINGS = {
    "y": "yr yrs year years",
    "w": "W week weeks",
    "d": "D day days",
    "h": "H hr hrs hour hours",
    "m": "min mins minute minutes",
    "s": "S sec secs second seconds",
    "ms": "millisecond milliseconds",
    "us": "microsecond microseconds",
}
_LENGTHS = UNITS | {word: UNITS[unit] for unit, all_ in _SPELLINGS.items() for word in all_.split()}
_PART = rf"([0-9]{{1,20}}(?:\.[0-9]{{1,20}})?) ?({'|'.join(sorted(_LENGTHS, key=len)[::-1])})"


def is_timedelta(value: object) -> bool:
    """Return whether a value is a timedelta of Python, pandas or NumPy."""
    return isinstance(value, timedelta) or type(value).__name__ == "timedelta64"


def parse_duration(value: Any) -> int:
    """Return the microseconds in a duration, or raise `ValueError`. A bare number is seconds."""
    text = str(value).strip()
    if isinstance(value, timedelta):
        length = value / timedelta.resolution
    elif is_timedelta(value):
        if not re.search(r"\[[0-9]*[^YM0-9]+\]", value.dtype.name):
            raise ValueError("a timedelta64 needs a unit of fixed length, such as D, h or s")
        length = float(value / type(value)(1, "us"))
    elif re.fullmatch(f"(?:{_PART} ?)+", text):
        length = float(sum(Decimal(n) * _LENGTHS[unit] for n, unit in re.findall(_PART, text)))
    else:
        try:
            length = float(text) * SECOND
        except ValueError:
            length = -1
    if not 0 <= length <= LONGEST:
        raise ValueError("expected seconds or a duration such as 30s, 5m, 1h or 7d, up to 100y")
    return round(length)


def format_duration(length: int) -> str:
    """Return microseconds in the largest unit that gives a whole number, as in `90m`."""
    unit = next(unit for unit in ("d", "h", "m", "s", "ms", "us") if length % UNITS[unit] == 0)
    return f"{length // UNITS[unit]}{unit}"


def timedelta_as_text(value: Any) -> Any:
    """Return a timedelta as text such as `5m`, for storing, and other values as they are."""
    return format_duration(parse_duration(value)) if is_timedelta(value) else value


@lru_cache(maxsize=256)
def parse_zone(name: str) -> tzinfo:
    """Return the zone for an IANA name or an offset, or raise `ValueError`."""
    if name.upper() in ("UTC", "UT", "GMT", "Z"):
        return UTC
    try:
        if offset := re.fullmatch(r"(?:UTC|GMT)?([+-])([0-9]{1,2}):?([0-5][0-9])?", name):
            shift = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
            return timezone(shift if offset[1] == "+" else -shift)
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("expected a zone such as Europe/Paris, or an offset: +02:00") from None


def to_microseconds(moment: datetime) -> int:
    """Return the microseconds from 1970 to a time that has a zone."""
    return (moment - EPOCH) // timedelta.resolution


def format_time(moment: int) -> str:
    """Return microseconds since 1970 as an RFC 3339 time in UTC."""
    day, clock = divmod(moment, UNITS["d"])
    return _day_text(day) + _clock_text(clock)


@lru_cache(maxsize=64)
def _day_text(day: int) -> str:
    return (EPOCH + timedelta(days=day)).date().isoformat()


@lru_cache(maxsize=2048)
def _clock_text(clock: int) -> str:
    return f"T{(datetime.min + timedelta(0, 0, clock)).time().isoformat()}Z"
