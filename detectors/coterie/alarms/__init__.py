"""An alarm's life, evidence and wording. These names load no compiled code."""

from coterie.alarms.events import (
    Alarm,
    EventType,
    Label,
    Member,
    Picture,
    RankedGroup,
    Verdict,
    WhatIf,
    completed,
    resolved,
)
from coterie.alarms.spreadsheet import as_csv
from coterie.alarms.wording import count, how_unusual, once_in, what, when, who

__all__ = [
    "Alarm",
    "EventType",
    "Label",
    "Member",
    "Picture",
    "RankedGroup",
    "Verdict",
    "WhatIf",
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
