"""Finds the column that holds the time, and the columns that complete it."""

import re
from collections.abc import Callable

from coterie.errors import shown
from coterie.reading.diagnostics import Diagnostics
from coterie.reading.guessing import names as known
from coterie.reading.guessing.evidence import (
    DATED,
    MARGIN,
    TIME_EVIDENCE,
    TimeCandidate,
    most_promising,
    ranked,
)
from coterie.reading.guessing.profiles import ColumnProfile
from coterie.reading.times.zones import NAMES_ZONE, is_zone

MIN_SCORE = 4.0  # needed where the names show the ends, but not the time
_CLOCK_PARTS = {"hour": ("hour", "hr", "hh", "h"), "minute": ("minute", "min")}
_ZONE_WORDS = {"timezone", "tz", "zone", "offset"}
_SURE_ZONE_NAME = re.compile(r".*(timezone|(utc|gmt)offset).*|tz.*|.*tz")
_NEUTRAL_WORDS = _ZONE_WORDS | {*"time utc gmt name id code abbr local event".split()}


def guess_time(
    columns: list[ColumnProfile], named_ends: tuple[int, ...] | None
) -> ColumnProfile | None:
    """Return the column that holds the time, or None if none clearly does."""
    free = [column for column in columns if column.place not in (named_ends or ())]
    likely = most_promising(free, lambda c: (not _has_time_name(c), not c.looks_like(*DATED)))
    candidates = [
        TimeCandidate(column, [other for other in likely if other is not column])
        for column in likely
        if _has_time_name(column) or column.looks_like("number", *DATED)
    ]
    if not (ranking := ranked(candidates, TIME_EVIDENCE)):
        return None
    score, (best, _) = ranking[0]
    if _has_time_name(best) or (best.looks_like("moment") and best.has_word(known.SIGHTINGS)):
        return best
    if named_ends and score < MIN_SCORE:
        return None
    leads = len(ranking) == 1 or score >= ranking[1][0] + MARGIN
    # Of two true times, such as a start and an end, either will do.
    return best if leads or best.looks_like(*DATED) else None


def time_parts(columns: list[ColumnProfile], time: ColumnProfile) -> dict[str, int]:
    """Return the places of the time's columns, by the roles that `join_time_columns` takes."""
    usable = [column for column in columns if not column.has_word(known.OTHER_TIMES)]
    usable.sort(key=lambda column: abs(column.place - time.place))

    def nearest(role: str, test: Callable[[ColumnProfile], bool]) -> dict[str, int]:
        return next(({role: column.place} for column in usable if test(column)), {})

    def named(role: str, *names: str) -> dict[str, int]:
        return nearest(role, lambda column: column.plain in (names or [role]))

    calendar = named("year") | named("month") | named("day")
    calendar = calendar if len(calendar) == 3 else {}
    half = nearest("half", lambda column: column.looks_like("half"))
    if time.looks_like("clock"):
        date = nearest("date", lambda c: c.looks_like("day")) or calendar or named("date", "day")
        return date | {"clock": time.place} | half
    if not (time.looks_like("day") or time.place in calendar.values()):
        return {"time": time.place} | (half if time.looks_like("moment") else {})
    date = {"date": time.place} if time.looks_like("day") else calendar
    clock = nearest("clock", lambda c: c.looks_like("clock") and not c.plain.startswith("dur"))
    usable = [column for column in usable if column.looks_like("hour or minute")]
    if not clock and (clock := named("hour", *_CLOCK_PARTS["hour"])):
        clock |= named("minute", *_CLOCK_PARTS["minute"])
    return date | clock | (half if clock else {})


def zone_place(
    columns: list[ColumnProfile], parts: dict[str, int], timezone: str, diagnostics: Diagnostics
) -> int | None:
    """Return the place of a column with the zone of each row's time, if one is to be applied.

    A column that seems to hold zones, and is not applied to times that name none, gets a note.
    """
    times = [column for column in columns if column.place in parts.values()]
    words = {word for column in times for word in column.words}
    if not times or words & {"utc", "gmt"} or any(map(_needs_no_zone, times)):
        return None
    option = diagnostics.option("timezone")
    found = [column for column in columns if column not in times and _may_hold_zones(column)]
    # A zone such as `user_timezone` tells where somebody lives, and not how the times are written.
    own = [column for column in found if set(column.words) <= _NEUTRAL_WORDS | words]
    for column in own[:1] or found[:1]:
        unused = f"the zones in {shown(column.name)} are not applied"
        if timezone != "UTC":
            diagnostics.note(f"{unused}, since {option} is given")
        elif not own:
            diagnostics.note(f"warning: {unused}, since they may not be those of the times")
        elif not _mostly_zones(column):
            unknown = shown(next(value for value in column.values if not is_zone(value)))
            diagnostics.note(f"warning: {unused}, since {unknown} is unclear; give {option}")
        else:
            name = shown(column.name)
            diagnostics.note(f"times are in the zones of {name}; {option} +00:00 ignores those")
            return column.place
    return None


def _has_time_name(column: ColumnProfile) -> bool:
    return known.time_rank(column) is not None or column.plain in known.COUNTERS


def _needs_no_zone(time: ColumnProfile) -> bool:
    if time.looks_like("unix") and not time.looks_like(*set(DATED) - {"unix"}):
        return True
    return all(re.search(NAMES_ZONE, value) for value in time.values)


def _may_hold_zones(column: ColumnProfile) -> bool:
    """Return whether its name says so. A bare `zone` or `offset` must have such values too."""
    if _SURE_ZONE_NAME.fullmatch(column.plain) and column.has_word(_ZONE_WORDS):
        return bool(column.values)
    has_words = column.has_word(_ZONE_WORDS) and not column.looks_like("number")
    return has_words and _mostly_zones(column)


def _mostly_zones(column: ColumnProfile) -> bool:
    """Return whether nearly all values are zones. The rows of the few others are bad rows."""
    zones = set(filter(is_zone, set(column.values)))
    return sum(value in zones for value in column.values) > 0.9 * len(column.values)
