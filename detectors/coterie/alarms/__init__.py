"""An alarm's life, evidence and wording. These names load no compiled code."""

from coterie.alarms.events import Alarm, EventType, Picture, RankedGroup, completed, resolved
from coterie.alarms.wording import count, how_unusual, once_in, when, who

__all__ = [
    "Alarm",
    "EventType",
    "Picture",
    "RankedGroup",
    "completed",
    "count",
    "how_unusual",
    "once_in",
    "resolved",
    "when",
    "who",
]
