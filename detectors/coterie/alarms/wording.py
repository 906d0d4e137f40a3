"""Ids, times, shapes and rarities in a few words, for summaries, terminals, logs and pages."""

import math
from collections.abc import Mapping
from datetime import date
from typing import Any, NamedTuple

from coterie.alarms.events import Shape
from coterie.core.plural import count
from coterie.durations import EPOCH, SECOND, UNITS

MEMBERS_SHOWN = 20
FAR_BEYOND = 100  # times the length of the stream
_SHAPES = {
    "cycle": "a cycle",
    "fan_in": "many to few",
    "fan_out": "few to many",
    "two_sided": "two sides",
}
# Each unit is used from so many of it on.
_UNITS = [(UNITS["y"], "year", 2), (UNITS["d"], "day", 3), (UNITS["h"], "hour", 3)]
_UNITS += [(UNITS["m"], "minute", 2), (SECOND, "second", 1), (UNITS["ms"], "millisecond", 1)]


class StreamSoFar(NamedTuple):
    """What a rarity is measured against.

    Attributes:
        steps: The length of the stream.
        bucket: The microseconds in a step, if that is known.
        rarest: The highest rarity of any group in it, or infinity if that is not known.
    """

    steps: int
    bucket: int | None
    rarest: float

    def length_of(self, snapshots: float) -> str:
        """Return a number of snapshots as a time if possible, to about two significant digits."""
        if self.bucket:
            return duration(round(snapshots * self.bucket), digits=2)
        return count(round(_significant(snapshots, 2)), "snapshot")


def escape_controls(text: str) -> str:
    """Return a user's text with its control characters escaped, since a terminal obeys them."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def counts_from_zero(time: str) -> bool:
    """Return whether a time comes from a stream that counts from zero, and so lies near 1970."""
    return "1970" <= time < "1975"


def when(time: str | None, step: int) -> str:
    """Return a time as people read it, to the second, or else the snapshot's number."""
    if not time:
        return f"snapshot {step}"
    day, _, clock = time[:19].removesuffix(":00").partition("T")
    if counts_from_zero(time):
        day = f"day {(date.fromisoformat(day) - EPOCH.date()).days},"
    return f"{day} {clock}"


def since(group: Mapping[str, Any]) -> str:
    """Return when an alarm or a ranked group had its first row, or else its onset."""
    time = group.get("evidence", group).get("first_row_time")
    return when(time or group["onset_time"], group["onset_step"])


def raised(alarm: Mapping[str, Any]) -> str:
    """Return when a stored alarm was raised."""
    return when(alarm["raised_at"], alarm["opened_step"])


def duration(microseconds: int, digits: int = 9) -> str:
    """Return a length of time in whole units, with at most so many significant digits.

    >>> duration(84 * 60 * SECOND), duration(1234 * 86_400 * SECOND)
    ('84 minutes', '3 years')
    """
    fitting = ((length, unit) for length, unit, least in _UNITS if microseconds >= least * length)
    length, unit = next(fitting, (1, "microsecond"))
    return count(round(_significant(microseconds / length, digits)), unit)


def who(group: Mapping[str, Any], most: int = MEMBERS_SHOWN) -> str:
    """Return up to `most` of a group's members, the core first, and then its targets."""
    core = group.get("core") or []
    if (sides := group.get("sides")) and sides["sources"] and sides["targets"]:
        targets = listed(in_order(sides["targets"], core), most // 2 or 1)
        return f"{listed(in_order(sides['sources'], core), most)} on {targets}"
    return listed(in_order(group["community"], core), most)


def in_order(names: list[str], first: list[str]) -> list[str]:
    """Return the names, beginning with those that are in `first`, in its order."""
    places = {name: place for place, name in reversed(list(enumerate(first)))}
    return sorted(names, key=lambda name: places.get(name, len(first)))


def listed(names: list[str], most: int, total: int | None = None) -> str:
    """Return up to `most` names, and say how many more there are of them, or of a `total`."""
    more = (total or len(names)) - len(names[:most])
    return ", ".join(names[:most]) + (f" and {more:,} more" if more > 0 else "")


def shape_text(shape: Shape | None, pairs: int | None, size: int) -> str | None:
    """Return the shape of a group of `size` members, of whom so many pairs had a row."""
    if shape is None or shape in _SHAPES:
        return shape and _SHAPES[shape]
    if pairs is None:
        return "half of all pairs or more" if shape == "clique" else "mixed"
    possible = math.comb(size, 2)
    return "all with all" if pairs == possible else f"{percent(pairs / possible)} of all pairs"


def rarity_text(rarity: float | None, stream: StreamSoFar) -> str | None:
    """Return a rarity in a few words. One beyond the stream's length is given no number.

    >>> stream = StreamSoFar(steps=3800, bucket=UNITS["d"] // 2, rarest=1e12)
    >>> [rarity_text(rarity, stream) for rarity in (80, 9000, 1e12)]
    ['once in 40 days', 'among the strongest seen', 'far beyond anything seen']
    """
    if rarity is None:
        return None
    if rarity <= stream.steps:
        return f"once in {stream.length_of(rarity)}"
    if rarity >= FAR_BEYOND * stream.steps:
        return "far beyond anything seen" if rarity >= stream.rarest else "far beyond the usual"
    return "the strongest seen" if rarity >= stream.rarest else "among the strongest seen"


def percent(share: float) -> str:
    """Return a share as a percentage, which is 0% or 100% only if the share is exactly so."""
    if 0 < share < 0.0095:
        return f"{max(0.1, 100 * share):.1f}%"
    return f"{min(round(100 * share), 100 if share == 1 else 99)}%"


def amount_text(value: float) -> str:
    """Return an amount with its cents, unless it is whole, tiny or huge."""
    return f"{value:,.2f}".removesuffix(".00") if 1 <= abs(value) < 1e15 else f"{value:.3g}"


def _significant(value: float, digits: int) -> float:
    return float(format(value, f".{digits}g"))
