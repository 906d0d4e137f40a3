"""Alarms, groups and runs as plain text, for terminals, notebooks and plots."""

from collections.abc import Mapping
from itertools import accumulate
from typing import Any

from coterie.alarms.wording import escape_controls, in_order, since, when, who
from coterie.core.plural import count
from coterie.monitor import Monitor

LONGEST_REPR = 390
ALARM_TITLES = ("Who", "Since", "Until", "Shape", "What happened")
GROUP_TITLES = ("Who", "Kind", "Since", "Until", "How rare", "Alarm")


def printable(text: str, max_length: int = 2000) -> str:
    """Return a user's text with its control characters escaped, and cut in the middle if long."""
    if len(text) > max_length:
        text = f"{text[: max_length // 2]}…{text[1 - max_length // 2 :]}"
    return escape_controls(text)


def until(finding: Any) -> str:
    """Return when an alarm or a ranked group had its last row, or that it is still firing."""
    if finding.get("state") == "firing":
        return "still firing"
    if time := finding.get("evidence", finding).get("last_row_time"):
        return when(time, 0)
    end = "end" if "end_step" in finding else "resolved"
    return when(finding[f"{end}_time"], finding[f"{end}_step"])


def alarm_cells(alarm: Any) -> tuple[str, ...]:
    """Return an alarm as a row of a table with the `ALARM_TITLES`."""
    shape = alarm["evidence"]["shape_text"] or ""
    return who(alarm), since(alarm), until(alarm), shape, alarm["summary"]


def group_cells(group: Any) -> tuple[str, ...]:
    """Return a ranked group as a row of a table with the `GROUP_TITLES`."""
    strength = group.get("rarity_text") or f"score {group['score']:.1f}"
    alarm = "yes" if group["alarm_id"] else group.get("reason") or "no"
    return who(group), group["kind"], since(group), until(group), strength, alarm


def headline(monitor: Monitor, bucket: str | None = None) -> str:
    """Return a run's totals in one line, with the length of a snapshot if `bucket` is given."""
    counters, length = monitor.counters, f" of {bucket}" if bucket else ""
    return (
        f"{count(counters.alarms, 'alarm')} in {count(monitor.step, 'snapshot')}{length}; "
        f"{count(monitor.node_count, 'node')}, {count(counters.edges, 'edge')}"
    )


def one_line(finding: Any) -> str:
    """Return the size, first members, onset and rarity of an alarm or a group."""
    members = in_order(finding["community"], finding.get("core") or [])
    names = ", ".join(printable(name, 20) for name in members[:3]) + ", …" * (len(members) > 3)
    rarity = f", {finding['rarity_text']}" if finding.get("rarity_text") else ""
    return f"{count(len(members), 'member')} ({names}) since {since(finding)}{rarity}"


def short_repr(record: Mapping[str, Any]) -> str:
    """Return a dictionary's `repr`, with long or nested values and later items abbreviated."""
    items = [f"{name!r}: {_short_value(value)}" for name, value in record.items()]
    fitting = sum(length <= LONGEST_REPR for length in accumulate(len(item) + 2 for item in items))
    return "{" + ", ".join(items[:fitting] + ["…"] * (fitting < len(items))) + "}"


def _short_value(value: object) -> str:
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        return f"[{count(len(value), 'item')}]"
    return "{…}" if isinstance(value, dict) else printable(repr(value), 80)
