"""Silences: known groups whose alarms are recorded, but not delivered."""

from collections.abc import Callable, Iterable, Sized
from typing import NotRequired

from typing_extensions import TypedDict

from coterie.alarms.events import Alarm, Event, Sides
from coterie.settings import METHODS

KNOWN_SHARE, MOST_STRANGERS = 0.7, 10

IsSource = Callable[[str], bool]  # says whether the session knows a source with this id


class Silence(TypedDict):
    """A known group. `until` is by the clock, not by the stream's times, and null is for good.

    `sides` has those of the `members` whose side is known. They match only on that side.
    """

    id: str
    members: list[str]
    reason: str
    until: str | None
    by: str | None
    time: str
    sides: NotRequired[Sides]


def sides_within(members: list[str], alarm: Alarm) -> Sides | None:
    """Return the sides that ids have in an alarm, if they seem to have been taken from it.

    A lone id is no group, so it cannot be meant as one of an alarm's sources.
    """
    if len(members) < 2 or not (sides := alarm.get("sides")):
        return None
    sources, targets = set(sides["sources"]), set(sides["targets"])
    if 2 * sum(name in sources or name in targets for name in members) < len(members):
        return None
    return Sides(
        sources=[name for name in members if name in sources],
        targets=[name for name in members if name in targets],
    )


def covers(silence: Silence, alarm: Alarm, is_source: IsSource) -> bool:
    """Return whether an alarm is about the group that a silence names."""
    known, size = set(silence["members"]), len(alarm["community"])
    if not (sides := alarm.get("sides")):
        return _is_mostly(known.intersection(alarm["community"]), size)
    named = silence.get("sides") or Sides(sources=[], targets=[])
    unsided = known.difference(named["sources"], named["targets"])

    def is_silenced_target(name: str) -> bool:
        if name not in unsided:
            return name in named["targets"]
        return len(known) == 1 or not is_source(name)  # in doubt, the alarm is delivered

    anchors = METHODS[(alarm.get("found_by") or alarm)["method"]].anchor_ids(alarm)
    if anchors and all(map(is_silenced_target, anchors)):
        return True  # its other members are strangers by nature
    if size > 2 * len(known) + MOST_STRANGERS:
        return False  # the silence is too small for it, even with each id on both sides
    sources = unsided.union(named["sources"]).intersection(sides["sources"])
    targets = unsided.union(named["targets"]).intersection(sides["targets"])
    return _is_mostly([*sources, *targets], size)


def _is_mostly(known: Sized, size: int) -> bool:
    return size - len(known) <= MOST_STRANGERS and len(known) >= KNOWN_SHARE * size


def apply_silences(
    event: Event, silenced_by: str | None, silences: Iterable[Silence], is_source: IsSource
) -> None:
    """Set `silenced_by` in an event's alarm, given the silence that covered it until now.

    An alarm that has once been delivered is never silenced later, or its receivers would never hear
    of its end.
    """
    alarm = event["alarm"]
    if event["type"] == "opened" or silenced_by:
        covering = (silence["id"] for silence in silences if covers(silence, alarm, is_source))
        alarm["silenced_by"] = next(covering, None)
        if silenced_by and not alarm["silenced_by"]:
            event["unsilenced"] = True
