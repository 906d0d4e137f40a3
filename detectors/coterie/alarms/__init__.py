"""Alarms: how they are tracked, described and ranked. The names exported here load no kernel."""

from coterie.alarms.events import (
    Alarm,
    EventType,
    Label,
    Member,
    Picture,
    RankedGroup,
    Verdict,
    WhatIf,
    resolved,
)
from coterie.alarms.flat import ALARM_COLUMNS, alarm_after, summary
from coterie.alarms.silences import Silence, apply_silences
from coterie.alarms.spreadsheet import as_csv
from coterie.alarms.wording import escape_controls, how_unusual, once_in, what, when, who
from coterie.core.plural import count

__all__ = [
    "ALARM_COLUMNS",
    "Alarm",
    "EventType",
    "Label",
    "Member",
    "Picture",
    "RankedGroup",
    "Silence",
    "Verdict",
    "WhatIf",
    "alarm_after",
    "apply_silences",
    "as_csv",
    "count",
    "escape_controls",
    "how_unusual",
    "once_in",
    "resolved",
    "summary",
    "what",
    "when",
    "who",
]
