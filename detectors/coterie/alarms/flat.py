"""An alarm as one flat record, for tables."""

from collections.abc import Mapping
from typing import Any

_OWN = (
    *("id", "session", "state", "method", "community", "onset_step", "onset_time", "opened_step"),
    *("opened_time", "resolved_step", "resolved_time", "statistic", "threshold", "rarity"),
)
_EVIDENCE = ("shape", "observed_edges", "expected_edges", "rows", "amount", "usual_amount")
_VERDICT = {"verdict": "label", "note": "note", "verdict_by": "by", "verdict_time": "time"}
ALARM_COLUMNS = (*_OWN, "size", *_EVIDENCE, *_VERDICT, "silenced_by")


def summary(alarm: Mapping[str, Any]) -> dict[str, Any]:
    verdict = alarm.get("verdict") or {}
    return {
        **{name: alarm.get(name) for name in _OWN},
        "size": len(alarm["community"]),
        **{name: alarm["evidence"].get(name) for name in _EVIDENCE},
        **{name: verdict.get(field) for name, field in _VERDICT.items()},
        "silenced_by": alarm.get("silenced_by"),
    }
