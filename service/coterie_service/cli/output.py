"""What the commands print. Results go to standard output, all else to standard error."""

import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from coterie import Event
from coterie.alarms import RankedGroup, count, how_unusual, once_in, what, when, who

if TYPE_CHECKING:
    from coterie.reading import WhatWasRead


def plain(text: str) -> str:
    """Users' text with no control characters, which a terminal would obey."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def note(message: str) -> None:
    print(plain(message), file=sys.stderr)


def print_read(read: "WhatWasRead") -> None:
    if edge := read["first_edge"]:
        note(f"first edge: {edge['source']} -> {edge['target']} at {edge['time']}")
        note(f"read {count(read['rows'], 'row')}, from {read['first_time']} to {read['last_time']}")


def print_event(event: Event) -> None:
    """One line, for events as they happen."""
    alarm = event["alarm"]
    line = f"{when(event['time'], event['step'])}  {event['type']:<8}  {who(alarm)}"
    if event["type"] != "resolved":
        line += f"  since {when(alarm['onset_time'], alarm['onset_step'])}  ({how_unusual(alarm)})"
    print(plain(line), flush=True)


def print_alarms(events: Iterable[Event]) -> None:
    """One row an alarm, with its members as last known."""
    lives: dict[str, list[Event]] = {}
    for event in events:
        lives.setdefault(event["alarm"]["id"], []).append(event)
    rows = [
        (
            when(first["time"], first["step"]),
            who(last["alarm"]),
            when(last["alarm"]["onset_time"], last["alarm"]["onset_step"]),
            when(last["time"], last["step"]) if last["type"] == "resolved" else "still firing",
            what(last["alarm"]),
            how_unusual(last["alarm"]),
        )
        for first, last in ((life[0], life[-1]) for life in lives.values())
    ]
    _print_table(("When", "Who", "Since", "Until", "Shape", "How unusual"), rows)


def print_groups(groups: Sequence[RankedGroup]) -> None:
    rows = [
        (
            str(rank),
            who(group),
            when(group["onset_time"], group["onset_step"]),
            when(group["end_time"], group["end_step"]),
            f"{group['score']:.1f}",
            once_in(group["rarity"]) if group["rarity"] else "",
            "yes" if group["alarm_id"] else "no",
        )
        for rank, group in enumerate(groups, 1)
    ]
    print("\nThe strongest groups:" if rows else "\nThere are no groups to rank.")
    _print_table(("", "Who", "Since", "Until", "Score", "Rarity", "Alarm"), rows)


def _print_table(titles: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, pad_edge=False, header_style="bold")
    for title in titles:
        table.add_column(title, overflow="fold")
    for cells in rows:
        table.add_row(*(Text(plain(cell)) for cell in cells))
    if rows:
        Console(width=None if sys.stdout.isatty() else 1000).print(table)
