"""The outcome of a whole run."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from coterie.alarms.wording import count
from coterie.durations import format_duration
from coterie.reading.files import WhatWasRead
from coterie.report import display
from coterie.report.findings import Alarm, Alarms, Group, Groups
from coterie.report.page import ROWS_SHOWN, page_html, page_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from coterie.hosting import HostedMonitor


class Report:
    """What `detect` found.

    `alarms` are in the order in which they opened, and `groups` have the rarest first. `notes` has
    every guess and warning, and `read` what was read. `monitor` is as the data left it.
    """

    def __init__(
        self,
        name: str,
        monitor: "HostedMonitor",
        alarms: list[Alarm],
        groups: list[Group],
        trace: list[dict[str, Any]],
        read: WhatWasRead,
    ) -> None:
        from coterie.hosting import session_definition, session_status

        self.alarms, self.groups = Alarms(alarms), Groups(groups)
        self.monitor, self.settings = monitor, monitor.settings
        self.read, self.notes = read, read["notes"]
        self._session = {**session_definition(name, monitor), **session_status(monitor)}
        self._trace, self._pictures = trace, monitor.take_pictures()
        bucket = self.settings.bucket_us
        length = f" of {format_duration(bucket)}" if bucket else ""
        self._headline = (
            f"{count(len(alarms), 'alarm')} in {count(monitor.step, 'snapshot')}{length}; "
            f"{count(monitor.node_count, 'node')}, {count(monitor.counters.edges, 'edge')}"
        )

    def to_polars(self) -> pl.DataFrame:
        """One row an alarm."""
        return self.alarms.to_polars()

    def to_pandas(self) -> Any:
        """One row an alarm."""
        return self.alarms.to_pandas()

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """The score against the threshold. A new figure also has the three rarest alarms."""
        from coterie.report.plots import plot_run

        return plot_run(self._headline, self._trace, self.alarms, ax)

    def to_html(self, path: str | os.PathLike[str]) -> None:
        """Write the dashboard's views as one file that needs no server."""
        rows = {
            alarm.id: page_rows(alarm._rows.lines(ROWS_SHOWN), alarm.evidence.rows)
            for alarm in self.alarms
        }
        data = {
            "session": self._session,
            "trace": self._trace,
            "alarms": self.alarms,
            "pictures": self._pictures,
            "notes": self.notes,
            "rows": rows,
            "groups": self.groups,
        }
        Path(path).expanduser().write_text(page_html(data), "utf-8")

    def __repr__(self) -> str:
        notes = "".join(f"\n  {display.printable(note)}" for note in self.notes)
        return f"<Report: {self._headline}{notes}>"

    def _repr_html_(self) -> str:
        return display.report_html(self._headline, self.notes, self.alarms, self.groups)
