"""The HTML that Jupyter shows for results.

Users' text is escaped, so that it is never taken for markup, mathematics or a control code.
"""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from coterie.alarms.wording import since, when
from coterie.core.plural import count
from coterie.report.text import (
    ALARM_TITLES,
    GROUP_TITLES,
    alarm_cells,
    group_cells,
    printable,
    until,
)

ROWS_SHOWN = 20
OTHER_GROUPS_SHOWN = 6
# Jupyter typesets what stands between dollar signs, except under these classes.
_BOX = '<div class="tex2jax_ignore mathjax_ignore" style="text-align:left">{}</div>'


def report_html(
    headline: str, notes: list[str], alarms: Sequence[Any], groups: Sequence[Any]
) -> str:
    """Return a report's headline and notes, above its alarms and its strongest other groups."""
    parts = [_line(headline, "b")]
    parts += [_line(note, "mark" if note.startswith("warning") else "span") for note in notes]
    if alarms:
        parts.append(alarms_html(alarms))
    others = [index for index, group in enumerate(groups) if not group["alarm_id"]]
    if others:
        rows = [(index, *group_cells(groups[index])) for index in others[:OTHER_GROUPS_SHOWN]]
        parts += [_line("The strongest groups without an alarm", "b")]
        parts += [_table(("", *GROUP_TITLES), rows, len(rows))]
    return "".join(parts)


def alarms_html(alarms: Sequence[Any]) -> str:
    """Return a table of the first alarms, each with its index in the list."""
    rows = ((index, *alarm_cells(alarm)) for index, alarm in enumerate(alarms[:ROWS_SHOWN]))
    return _table(("", *ALARM_TITLES), rows, len(alarms)) if alarms else _line("No alarms.")


def groups_html(groups: Sequence[Any]) -> str:
    """Return a table of the first groups, each with its index in the list."""
    rows = ((index, *group_cells(group)) for index, group in enumerate(groups[:ROWS_SHOWN]))
    return _table(("", *GROUP_TITLES), rows, len(groups)) if groups else _line("No groups.")


def finding_html(finding: Any) -> str:
    """Return the summary of an alarm or a group, above a table of its first members."""
    evidence, size = finding.evidence, len(finding["community"])
    fields = ["id", "role", "sent", "received", "edges", "expected_edges"]
    if evidence.get("amount") is not None:
        fields.append("amount")
    rows = (
        [*map(member.get, fields), _first_row(member)]
        for member in evidence["members"][:ROWS_SHOWN]
    )
    return (
        _line(f"{count(size, 'member')}, {since(finding)} to {until(finding)}", "b")
        + _line(finding.summary)
        + _table([*fields, "first row"], rows, size)
    )


def _first_row(member: Any) -> str | None:
    step = member.get("first_step")
    return when(member["first_row_time"], step) if step else None


def _escaped(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.2f}" if abs(value) >= 1 else f"{value:.2g}"
    return "" if value is None else escape(printable(str(value)))


def _line(text: str, tag: str = "span") -> str:
    return _BOX.format(f"<{tag}>{_escaped(text)}</{tag}>")


def _table(titles: Sequence[str], rows: Iterable[Sequence[object]], total: int) -> str:
    """Return a table of the first rows out of `total`, and say how many are not shown."""
    head = f"<thead>{_row('th', titles)}</thead>"
    body = "".join(_row("td", cells) for cells in rows)
    more = _line(f"and {total - ROWS_SHOWN:,} more") if total > ROWS_SHOWN else ""
    return _BOX.format(f"<table>{head}<tbody>{body}</tbody></table>") + more


def _row(tag: str, values: Sequence[object]) -> str:
    return f"<tr>{''.join(_cell(tag, value) for value in values)}</tr>"


def _cell(tag: str, value: object) -> str:
    text = _escaped(value)
    # A short cell, such as a time, reads badly when it is broken over lines.
    wrapping = ";white-space:nowrap" if len(text) <= 20 else ""
    return f'<{tag} style="text-align:left{wrapping}">{text}</{tag}>'
