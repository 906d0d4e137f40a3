"""Known groups, whose alarms are recorded but are no news."""

from collections.abc import Iterable

from typing_extensions import TypedDict

from coterie.alarms.events import Alarm, Event
from coterie.settings import METHODS

KNOWN_SHARE, MOST_STRANGERS = 0.7, 10


class Silence(TypedDict):
    """`until` is by the clock, not by the stream's times. null is for good."""

    id: str
    members: list[str]
    reason: str
    until: str | None
    by: str | None
    time: str


def covers(silence: Silence, alarm: Alarm) -> bool:
    known, community = set(silence["members"]), alarm["community"]
    if (anchors := METHODS[alarm["method"]].anchor_ids(alarm)) and known.issuperset(anchors):
        return True  # its other members are strangers by nature
    strangers = sum(member not in known for member in community)
    return strangers <= MOST_STRANGERS and len(community) - strangers >= KNOWN_SHARE * len(
        community
    )


def apply_silences(event: Event, silenced_by: str | None, silences: Iterable[Silence]) -> None:
    """Mark an event, given what silenced its alarm so far.

    An alarm that has been news stays so, or its receivers would never hear of its end.
    """
    alarm = event["alarm"]
    if event["type"] == "opened" or silenced_by:
        found = next((silence["id"] for silence in silences if covers(silence, alarm)), None)
        alarm["silenced_by"] = found or (silenced_by if event["type"] == "resolved" else None)
        if silenced_by and not alarm["silenced_by"]:
            event["unsilenced"] = True
