"""What the commands print. Results go to standard output, all else to standard error."""

import sys
from collections.abc import Iterable

from coterie import Event
from coterie.alarms import how_unusual, when, who


def plain(text: str) -> str:
    """Users' text with no control characters, which a terminal would obey."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def note(message: str) -> None:
    print(plain(message), file=sys.stderr)


def print_event(event: Event) -> None:
    """One line, for events as they happen."""
    alarm = event["alarm"]
    line = f"{when(event['time'], event['step'])}  {event['type']:<8}  {who(alarm)}"
    if event["type"] != "resolved":
        line += f"  since {when(alarm['onset_time'], alarm['onset_step'])}  ({how_unusual(alarm)})"
    print(plain(line), flush=True)


def print_alarms(events: Iterable[Event]) -> None:
    """One row an alarm, with its members as last known."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    lives: dict[str, list[Event]] = {}
    for event in events:
        lives.setdefault(event["alarm"]["id"], []).append(event)
    if not lives:
        return
    table = Table(box=None, pad_edge=False, header_style="bold")
    for title in ("When", "Who", "Since", "Until", "How unusual"):
        table.add_column(title, overflow="fold")
    for life in lives.values():
        first, last = life[0], life[-1]
        cells = (
            when(first["time"], first["step"]),
            plain(who(last["alarm"])),
            when(last["alarm"]["onset_time"], last["alarm"]["onset_step"]),
            when(last["time"], last["step"]) if last["type"] == "resolved" else "still firing",
            how_unusual(last["alarm"]),
        )
        table.add_row(*map(Text, cells))
    Console(width=None if sys.stdout.isatty() else 1000).print(table)
