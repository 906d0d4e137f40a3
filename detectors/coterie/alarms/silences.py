"""Silences: known groups whose alarms are recorded, but not delivered."""

from collections.abc import Iterable

from typing_extensions import TypedDict

from coterie.alarms.events import Alarm, Event
from coterie.settings import METHODS

KNOWN_SHARE, MOST_STRANGERS = 0.7, 10


class Silence(TypedDict):
    """A known group. `until` is by the clock, not by the stream's times, and null is for good."""

    id: str
    members: list[str]
    reason: str
    until: str | None
    by: str | None
    time: str


def covers(silence: Silence, alarm: Alarm) -> bool:
    """Return whether an alarm is about the group that a silence names."""
    known, community = set(silence["members"]), alarm["community"]
    method = (alarm.get("found_by") or alarm)["method"]
    if (anchors := METHODS[method].anchor_ids(alarm)) and known.issuperset(anchors):
        return True  # its other members are strangers by nature
    strangers = sum(member not in known for member in community)
    is_mostly_known = len(community) - strangers >= KNOWN_SHARE * len(community)
    return strangers <= MOST_STRANGERS and is_mostly_known


def apply_silences(event: Event, silenced_by: str | None, silences: Iterable[Silence]) -> None:
    """Set `silenced_by` in an event's alarm, given the silence that covered it until now.

    An alarm that has once been delivered is never silenced later, or its receivers would never hear
    of its end.
    """
    alarm = event["alarm"]
    if event["type"] == "opened" or silenced_by:
        found = next((silence["id"] for silence in silences if covers(silence, alarm)), None)
        alarm["silenced_by"] = found or (silenced_by if event["type"] == "resolved" else None)
        if silenced_by and not alarm["silenced_by"]:
            event["unsilenced"] = True
