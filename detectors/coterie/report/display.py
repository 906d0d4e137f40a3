"""Results as a notebook shows them. Users' text is never markup, mathematics or a control code."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

from coterie.alarms.wording import count, how_unusual, once_in, what, when, who

ROWS_SHOWN = 20
# Jupyter typesets what stands between dollar signs, except under these classes.
_BOX = '<div class="tex2jax_ignore mathjax_ignore" style="text-align:left">{}</div>'


def printable(text: str, most: int = 2000) -> str:
    text = text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def since(found: Any) -> str:
    return when(found["onset_time"], found["onset_step"])


def in_brief(found: Any) -> str:
    """An alarm or a group, in a line."""
    members = found["community"]
    names = ", ".join(printable(name, 20) for name in members[:3]) + ", …" * (len(members) > 3)
    rarity = f", {once_in(found['rarity'])}" if found.get("rarity") else ""
    return f"{count(len(members), 'member')} ({names}) since {since(found)}{rarity}"


def outline(record: Mapping[str, Any]) -> str:
    """A dictionary with what it nests cut short."""

    def brief(value: object) -> str:
        if isinstance(value, list) and any(isinstance(item, dict) for item in value):
            return f"[{count(len(value), 'item')}]"
        return "{…}" if isinstance(value, dict) else printable(repr(value), 80)

    return "{" + ", ".join(f"{name!r}: {brief(value)}" for name, value in record.items()) + "}"


def alarms_html(alarms: Sequence[Any]) -> str:
    rows = (
        (number, who(a), since(a), _until(a), what(a), how_unusual(a))
        for number, a in enumerate(alarms[:ROWS_SHOWN])
    )
    titles = ("", "Who", "Since", "Until", "Shape", "How unusual")
    return _table(titles, rows, len(alarms)) if alarms else _line("No alarms.")


def groups_html(groups: Sequence[Any]) -> str:
    rows = (
        (
            *(number, who(g), since(g), when(g["end_time"], g["end_step"]), f"{g['score']:.1f}"),
            *(once_in(g["rarity"]) if g["rarity"] else "", "yes" if g["alarm_id"] else "no"),
        )
        for number, g in enumerate(groups[:ROWS_SHOWN])
    )
    titles = ("", "Who", "Since", "Until", "Score", "Rarity", "Alarm")
    return _table(titles, rows, len(groups)) if groups else _line("No groups.")


def alarm_html(alarm: Any) -> str:
    members = alarm["evidence"]["members"]
    names = ["id", "role", "sent", "received", "edges", "expected_edges"]
    names += ["amount"] * (alarm["evidence"].get("amount") is not None)
    rows = ([member.get(name) for name in names] for member in members[:ROWS_SHOWN])
    return (
        _line(f"{count(len(members), 'member')}, {since(alarm)} to {_until(alarm)}", "b")
        + _line("; ".join(filter(None, [what(alarm), how_unusual(alarm)])))
        + _table(names, rows, len(members))
    )


def report_html(
    headline: str, notes: list[str], alarms: Sequence[Any], groups: Sequence[Any]
) -> str:
    parts = [_line(headline, "b")]
    parts += [_line(note, "mark" if note.startswith("warning") else "span") for note in notes]
    if alarms:
        parts.append(alarms_html(alarms))
    elif groups:
        parts += [_line("The nearest misses", "b"), groups_html(groups[:5])]
    return "".join(parts)


def _until(alarm: Any) -> str:
    if alarm["state"] == "firing":
        return "still firing"
    return when(alarm["resolved_time"], alarm["resolved_step"])


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.2f}" if abs(value) >= 1 else f"{value:.2g}"
    return "" if value is None else escape(printable(str(value)))


def _line(text: str, tag: str = "span") -> str:
    return _BOX.format(f"<{tag}>{_text(text)}</{tag}>")


def _table(titles: Sequence[str], rows: Iterable[Sequence[object]], total: int) -> str:
    def cell(tag: str, value: object) -> str:
        is_short = len(text := _text(value)) <= 20  # such as a time, which reads badly in pieces
        return f'<{tag} style="text-align:left{";white-space:nowrap" * is_short}">{text}</{tag}>'

    def row(tag: str, values: Sequence[object]) -> str:
        return f"<tr>{''.join(cell(tag, value) for value in values)}</tr>"

    body = "".join(row("td", cells) for cells in rows)
    more = _line(f"and {total - ROWS_SHOWN:,} more") if total > ROWS_SHOWN else ""
    head = f"<thead>{row('th', titles)}</thead>"
    return _BOX.format(f"<table>{head}<tbody>{body}</tbody></table>") + more
