"""An alarm's life, evidence and wording. These names load no compiled code."""

from coterie.alarms.events import Alarm, EventType, Picture, RankedGroup, completed, resolved
from coterie.alarms.spreadsheet import as_csv
from coterie.alarms.wording import count, how_unusual, once_in, what, when, who

__all__ = [
    "Alarm",
    "EventType",
    "Picture",
    "RankedGroup",
    "as_csv",
    "completed",
    "count",
    "how_unusual",
    "once_in",
    "resolved",
    "what",
    "when",
    "who",
]
