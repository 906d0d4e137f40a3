"""What the commands print. Results go to standard output, all else to standard error."""

import sys
from collections.abc import Iterable

from rich.console import Console
from rich.table import Table
from rich.text import Text

from coterie import Event

MEMBERS_SHOWN = 20


def plain(text: str) -> str:
    """Users' text with no control characters, which a terminal would obey."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def note(message: str) -> None:
    print(plain(message), file=sys.stderr)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def when(time: str | None, step: int) -> str:
    return time.replace("T", " ").removesuffix("Z").removesuffix(":00") if time else f"step {step}"


def who(community: list[str]) -> str:
    more = len(community) - MEMBERS_SHOWN
    return plain(", ".join(community[:MEMBERS_SHOWN])) + (f" and {more} more" if more > 0 else "")


def how_unusual(event: Event) -> str:
    alarm, evidence = event["alarm"], event["alarm"]["evidence"]
    expected = float(format(evidence["expected_edges"], ".2g"))
    return (
        f"{evidence['observed_edges']} edges, {expected:g} expected; "
        f"score {alarm['statistic']:.1f} ≥ {alarm['threshold']:.1f}"
    )


def print_event(event: Event) -> None:
    """One line, for events as they happen."""
    alarm = event["alarm"]
    line = f"{when(event['time'], event['step'])}  {event['type']:<8}  {who(alarm['community'])}"
    if event["type"] != "resolved":
        line += f"  since {when(alarm['onset_time'], alarm['onset_step'])}  ({how_unusual(event)})"
    print(line, flush=True)


def print_alarms(events: Iterable[Event]) -> None:
    """One row an alarm, with its members as last known."""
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
            who(last["alarm"]["community"]),
            when(last["alarm"]["onset_time"], last["alarm"]["onset_step"]),
            when(last["time"], last["step"]) if last["type"] == "resolved" else "still firing",
            how_unusual(last),
        )
        table.add_row(*map(Text, cells))
    Console(width=None if sys.stdout.isatty() else 1000).print(table)
