"""Parses dates and times of day that are written in other ways than ISO 8601."""

import re
from datetime import date, datetime, time, timedelta
from functools import lru_cache

from coterie.reading.times.twelve_hour import with_plain_half
from coterie.reading.times.zones import zone_named
from coterie.settings import DateOrder

MONTHS = "january february march april may june july august september october november december"
WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_CLOCK = re.compile(
    r"(?:^|[\sT_,]|(?<=/\d{4}):)(?P<hour>\d{1,2})(?P<mark>[:.])(?P<minute>\d\d)"
    r"(?:(?P=mark)(?P<second>\d\d)(?:[.,:](?P<fraction>\d+))?)?(?![\d.:])"
    r"(?: (?P<half>[ap])m\b)?"
    r"\s*(?:(?P<offset>(?:UTC|GMT)?[+-]\d\d?:?(?:\d\d)?)(?: [a-z]{3,4}$)?"
    r"|(?P<zone>[a-z]+/[a-z_/]+|[a-z]{1,5})(?=$| \d{4}$))?",
    re.IGNORECASE,
)
_NUMERIC_DATE = re.compile(r"(\d{1,4})([./-]) ?(\d{1,2})\2 ?(\d{1,4})\.?")


class UnsettledOrderError(Exception):
    """A date may have its day or its month first, and nothing so far says which."""


def parse_moment(text: str, order: DateOrder | None) -> datetime:
    """Parse a date with an optional time of day and zone. `order` settles a date such as 03/02/26.

    Raises:
        UnsettledOrderError: If the date needs an `order`, and none is given.
        ValueError: If the text is no date.
    """
    day, clock = _split_off_clock(text)
    midnight = datetime.combine(_parse_date(day, order), time())
    if clock is None:
        return midnight
    hour, minute, second = (int(clock[part] or 0) for part in ("hour", "minute", "second"))
    if clock["half"] and hour <= 12:
        hour = hour % 12 + 12 * (clock["half"].lower() == "p")
    if minute > 59 or second > 60 or (hour, minute, second) > (24, 0, 0):
        raise ValueError("there is no such time of day")
    micro = int((clock["fraction"] or "")[:6].ljust(6, "0"))
    moment = midnight + timedelta(hours=hour, minutes=minute, seconds=second, microseconds=micro)
    zone = clock["offset"] or clock["zone"]
    return moment.replace(tzinfo=zone_named(zone) if zone else None)


def order_shown_by(text: str) -> DateOrder | None:
    """Return the order of day and month, if this date can be read in only one way."""
    parts = _NUMERIC_DATE.fullmatch(_split_off_clock(text)[0])
    if parts and len(parts[1]) <= 2 and (len(parts[4]) == 4 or parts[2] == "/"):
        first, second = int(parts[1]), int(parts[3])
        if min(first, second) <= 12 < max(first, second) <= 31:
            return "dmy" if first > 12 else "mdy"
    return None


def _split_off_clock(text: str) -> tuple[str, re.Match[str] | None]:
    """Return the text of the date, and the time of day if there is one."""
    # Logs put brackets around a time, and mail adds a remark such as (CET).
    text = re.sub(r"\s*(\(.*\)|\[.*\])$", "", text.strip()[:200].removeprefix("[")).rstrip("]")
    text = with_plain_half(text)
    for clock in _CLOCK.finditer(text):
        if clock["mark"] == ":" or clock.start() >= 6:  # or 02.03.26 would be a time of day
            return f"{text[: clock.start()]} {text[clock.end() :]}".strip(" ,"), clock
    return text, None


@lru_cache(maxsize=4096)
def _parse_date(text: str, order: DateOrder | None) -> date:
    parts = _NUMERIC_DATE.fullmatch(text)
    if parts is None:
        return _parse_with_month_name(text)
    first, mark, second, third = parts.groups()
    if len(first) == 4 or order == "ymd":
        return date(_year(first), int(second), int(third))
    day, month = int(first), int(second)  # unless the order is mdy
    if order is None and mark != ".":
        # This raises for a date that is impossible either way, which is a fault and no doubt.
        date(_year(third), min(day, month), max(day, month))
        if day != month or len(third) < 4:
            raise UnsettledOrderError
    if order == "mdy":
        day, month = month, day
    return date(_year(third), month, day)


def _parse_with_month_name(text: str) -> date:
    words = [word for word in re.findall(r"[^\W\d_]+", text.lower()) if not _is_filler(word)]
    numbers = re.findall(r"\d+", text)
    months = [n for n, name in enumerate(MONTHS.split(), 1) for w in words if _abbreviates(w, name)]
    if not len(words) == len(months) == 1 or len(numbers) != 2:
        raise ValueError("expected a number, ISO 8601, or a date with its year")
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return date(_year(year), months[0], int(day))


def _is_filler(word: str) -> bool:
    return word in ("st", "nd", "rd", "th", "of", "at") or any(
        _abbreviates(word, day) for day in WEEKDAYS.split()
    )


def _abbreviates(word: str, name: str) -> bool:
    return len(word) >= 3 and name.startswith(word)


def _year(digits: str) -> int:
    """Return a year. One of two digits lies between 1969 and 2068, as it does for `strptime`."""
    if len(digits) not in (2, 4):
        raise ValueError("a year has two or four digits")
    return int(digits) if len(digits) == 4 else 1969 + (int(digits) - 69) % 100
