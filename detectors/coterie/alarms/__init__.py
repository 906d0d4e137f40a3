"""An alarm's life, evidence and wording. These names load no compiled code."""

from coterie.alarms.events import Alarm, EventType, Picture, resolved
from coterie.alarms.wording import count, how_unusual, when, who

__all__ = ["Alarm", "EventType", "Picture", "count", "how_unusual", "resolved", "when", "who"]
