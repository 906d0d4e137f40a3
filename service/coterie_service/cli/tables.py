"""The tables of alarms and groups that `coterie detect` prints."""

import sys
from collections.abc import Iterable, Sequence
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from coterie import Event
from coterie.alarms import RankedGroup, alarm_after, escape_controls, when
from coterie.report import ALARM_TITLES, GROUP_TITLES, alarm_cells, group_cells


def print_alarms(events: Iterable[Event]) -> None:
    """Print one row for each alarm, as its last event left it. Print nothing if there are none."""
    alarms: dict[str, dict[str, Any]] = {}
    for event in events:
        alarm_id = event["alarm"]["id"]
        alarms[alarm_id] = alarm_after(event, alarms.get(alarm_id))
    rows = [(when(a["opened_time"], a["opened_step"]), *alarm_cells(a)) for a in alarms.values()]
    _print_table(("When", *ALARM_TITLES), rows)


def print_groups(groups: Sequence[RankedGroup]) -> None:
    """Print one row for each ranked group, under a heading."""
    rows = [(str(rank), *group_cells(group)) for rank, group in enumerate(groups, 1)]
    print("\nThe strongest groups:" if rows else "\nThere are no groups to rank.")
    _print_table(("", *GROUP_TITLES), rows)


def _print_table(titles: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    if not rows:
        return
    table = Table(box=None, pad_edge=False, header_style="bold")
    for title in titles:
        table.add_column(title, overflow="fold")
    for cells in rows:
        table.add_row(*(Text(escape_controls(cell)) for cell in cells))  # Text is never markup
    # In a pipe a row stays on one line, so that tools such as grep can use it.
    Console(width=None if sys.stdout.isatty() else 1000).print(table)
