"""Alarms as flat records, for the store and for tables."""

from collections.abc import Mapping
from typing import Any

from coterie.alarms.events import Event

_OWN = (
    *("id", "session", "state", "method", "community", "onset_step", "onset_time", "opened_step"),
    *("opened_time", "resolved_step", "resolved_time", "statistic", "threshold", "rarity"),
)
_EVIDENCE = ("shape", "observed_edges", "expected_edges", "rows", "amount", "usual_amount")
_REVISED = ("peak", "rarity", "rarity_text", "summary", "core", "evidence")
_VERDICT = {"verdict": "label", "note": "note", "verdict_by": "by", "verdict_time": "time"}
_LATER = ("raised_at", "first_row_time", "last_row_time", "summary", "case_id")
ALARM_COLUMNS = (*_OWN, "size", *_EVIDENCE, *_VERDICT, "silenced_by", *_LATER)


def summary(alarm: Mapping[str, Any]) -> dict[str, Any]:
    """Return an alarm as one row of a table, with the `ALARM_COLUMNS`."""
    verdict = alarm.get("verdict") or {}
    return {
        **{name: alarm.get(name) for name in _OWN},
        "size": len(alarm["community"]),
        **{name: alarm["evidence"].get(name) for name in _EVIDENCE},
        **{name: verdict.get(field) for name, field in _VERDICT.items()},
        "silenced_by": alarm.get("silenced_by"),
        **{name: alarm.get(name, alarm["evidence"].get(name)) for name in _LATER},
    }


def alarm_after(event: Event, before: dict[str, Any] | None) -> dict[str, Any]:
    """Return the record of an alarm after an event: the alarm, and when it opened and resolved.

    `before` is what this returned for its previous event, if it had one.
    """
    step, time, ended = event["step"], event["time"], event["type"] == "resolved"
    new = {"session": event["session"], "opened_step": step, "opened_time": time}
    earlier = before or new | {"resolved_step": None, "resolved_time": None}
    return {
        # An alarm loses its sides if a method without sides takes it over.
        **{key: value for key, value in earlier.items() if key != "sides"},
        **event["alarm"],
        **({"resolved_step": step, "resolved_time": time} if ended else {}),
    }


def alarm_revised(record: dict[str, Any], revision: Mapping[str, Any]) -> dict[str, Any]:
    """Return the record of a firing alarm, with what has changed since its latest event."""
    return record | {name: revision[name] for name in _REVISED}
