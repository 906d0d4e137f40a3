"""An alarm in words, for terminals, logs and pages."""

from datetime import date

from coterie.alarms.events import Alarm, RankedGroup
from coterie.core.plural import count
from coterie.durations import EPOCH

MEMBERS_SHOWN = 20


def escape_controls(text: str) -> str:
    """Return a user's text with its control characters escaped, since a terminal obeys them."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def counts_from_zero(time: str) -> bool:
    """Return whether a time comes from a stream that counts from zero, and so lies near 1970."""
    return "1970" <= time < "1975"


def when(time: str | None, step: int) -> str:
    """Return a time as people read it, or the step if there is no time."""
    if not time:
        return f"step {step}"
    day, _, clock = time.removesuffix("Z").removesuffix(":00").partition("T")
    if counts_from_zero(time):
        day = f"day {(date.fromisoformat(day) - EPOCH.date()).days},"
    return f"{day} {clock}"


def who(alarm: Alarm | RankedGroup, most: int = MEMBERS_SHOWN) -> str:
    """Return up to `most` of a group's members, and apart from those the first targets."""
    if (sides := alarm.get("sides")) and sides["sources"] and sides["targets"]:
        return f"{_listed(sides['sources'], most)} on {_listed(sides['targets'], most // 2 or 1)}"
    return _listed(alarm["community"], most)


def _listed(names: list[str], most: int) -> str:
    more = len(names) - most
    return ", ".join(names[:most]) + (f" and {more} more" if more > 0 else "")


def once_in(rarity: float) -> str:
    """Return a rarity in words, to two significant digits."""
    if rarity >= 1e9:
        return "less than once in a billion snapshots"
    return f"once in {float(format(rarity, '.2g')):,.0f} snapshots"


SHAPES = {
    "clique": "all with all",
    "cycle": "a cycle",
    "fan_in": "many to few",
    "fan_out": "few to many",
    "two_sided": "two sides",
    "mixed": "mixed",
}


def what(alarm: Alarm) -> str:
    """Return an alarm's shape in words, and the amount that it moved."""
    evidence = alarm["evidence"]
    words, usual = SHAPES.get(evidence.get("shape") or "", ""), evidence.get("usual_amount")
    if (amount := evidence.get("amount")) is not None:
        words += f"; moved {_amount(amount)}"
    return words if usual is None else f"{words}, usually {_amount(usual)}"


def _amount(value: float) -> str:
    return f"{value:,.2f}".removesuffix(".00") if 1 <= abs(value) < 1e15 else f"{value:.3g}"


def how_unusual(alarm: Alarm) -> str:
    """Return an alarm's edges against those expected, its score, and its rarity."""
    evidence, rarity = alarm["evidence"], alarm.get("rarity")
    expected = float(format(evidence["expected_edges"], ".2g"))
    return (
        f"{evidence['observed_edges']} edges in {count(evidence['snapshots'], 'snapshot')}, "
        f"{expected:g} expected; score {alarm['statistic']:.1f}, threshold {alarm['threshold']:.1f}"
        + (f"; {once_in(rarity)}" if rarity else "")
    )
