"""Alarms and ranked groups as objects: the API's dictionaries, with attributes and methods."""

import os
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from coterie.alarms.evidence import FLOWS_SHOWN
from coterie.report.graphs import as_networkx
from coterie.report.notebook import finding_html
from coterie.report.record import Record
from coterie.report.rows import RowSource
from coterie.report.tables import Library, copy_as
from coterie.report.text import one_line

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Finding(Record):
    """What an alarm and a ranked group have in common: evidence, rows and plots."""

    def __init__(self, fields: Mapping[str, Any], rows: RowSource) -> None:
        super().__init__(fields)
        self._rows = rows

    @property
    def sides(self) -> Any:
        """The members as `sources` and `targets` if the network is two-sided, and else None."""
        return self.get("sides")

    def rows(self, library: Library | None = None) -> Any:
        """Return the rows of the input that its evidence counts, with all their columns.

        A warning says so if some rows are missing.

        Args:
            library: `pandas` or `polars`. By default the rows of a pandas frame stay pandas, with
                their index and types, and all others are polars.

        Returns:
            A new frame, which the caller may change.

        Raises:
            InputError: `library` is neither of the two, or the service refused the request.
            ImportError: pandas is asked for, and is not installed.
            ConnectionError: It came from a `Client`, and its service cannot be reached.
        """
        frame, warning = self._described()._rows.frame()
        if warning := warning or self._described().get("note"):
            warnings.warn(warning, stacklevel=2)
        return copy_as(frame, library)

    def to_networkx(self) -> Any:
        """Return who sent to whom, as a networkx `DiGraph`.

        One from a `Client` has only its 500 busiest flows, and warns if it may have more.

        Returns:
            A graph whose nodes are the members. The first 1,000 have their evidence as
            attributes. Each edge has `rows`, and `amount` if one was totalled. An id on both sides
            of a two-sided network makes two nodes: `("source", id)` and `("target", id)`.

        Raises:
            ImportError: networkx is not installed.
            ValueError: The alarm was stored by a release that kept no directions.
        """
        own = self._directed()
        if (flows := own._rows.flows(own["evidence"]["amount"] is not None)) is None:
            flows = own["evidence"]["flows"]
            if len(flows) == FLOWS_SHOWN:
                warnings.warn(f"a service lists only the busiest {len(flows)} flows", stacklevel=2)
        return as_networkx(own, flows)

    def to_graphml(self, path: str | os.PathLike[str]) -> None:
        """Write all members and flows as GraphML, each with the times of its first and last row.

        Args:
            path: The file to write. One that exists is replaced.

        Raises:
            OSError: The file cannot be written.
            ValueError: The alarm was stored by a release that kept no directions.
        """
        Path(path).expanduser().write_bytes(self._directed()._rows.graphml())

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw who sent to whom: with arrows for up to 20 members, and else as a matrix.

        Up to 120 members are drawn, and the title says so if there are more.

        Args:
            ax: The matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The figure that was drawn in.

        Raises:
            ValueError: The alarm was stored by a release that kept no directions.
        """
        from coterie.report.group_plot import plot_group  # matplotlib is slow to import

        own = self._directed()
        return plot_group(own, own._rows.diagram(), ax)

    def plot_timeline(self, ax: "Axes | None" = None) -> "Figure":
        """Draw each member's rows at their own times.

        Args:
            ax: The matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The figure that was drawn in.

        Raises:
            ValueError: No row of it is kept with its snapshot, as in an alarm of an old release.
        """
        from coterie.report.timeline_plot import plot_timeline

        return plot_timeline(self._described()._rows.diagram(), ax)

    def _described(self) -> "Finding":
        """Return the finding that has this one's evidence and rows."""
        return self

    def _directed(self) -> "Finding":
        if self._described()["evidence"].get("flows") is None:
            raise ValueError("this alarm is from a release that kept no directions")
        return self._described()

    def _repr_html_(self) -> str:
        return finding_html(self._described())


class Alarm(Finding):
    """An alarm as it last was. `detect` and `Client` return these.

    It is the API's dictionary, and its items are also attributes, as in `alarm.evidence.amount`.
    These are the main ones, and docs/alarms.md describes all.

    Attributes:
        id: Identifies the alarm in its events, and to `Client`.
        state: `firing` or `resolved`.
        summary: What happened, in a few sentences.
        community: The ids of its members.
        raised_at: The earliest time at which it could be known, or None without times.
        onset_step: The number of the snapshot at which the group is estimated to have begun.
        onset_time: The start of that snapshot, or None if the stream has no times.
        statistic: The group's score.
        threshold: The score that it had to reach.
        rarity: The network shows such a group once in so many snapshots. It may be None.
        evidence: Its rows and their times, each member's part, and what sets them apart.
    """

    def __repr__(self) -> str:
        return f"<Alarm {self['id']}, {self['state']}: {one_line(self)}>"


class Group(Finding):
    """One of the strongest groups of a stream, at its peak. `detect` and `Client` return these.

    It is the API's dictionary, and its items are also attributes. A group that raised no alarm is
    a near miss or a standing group. It has a summary, evidence, rows and plots all the same.

    Attributes:
        id: Identifies the group. That of an alarm's group is the alarm's.
        kind: `emerging`, `swarm` or `standing`.
        found_by: The `method` and the `bucket` that found it.
        community: The ids of its members.
        onset_step: The snapshot at which it began. `onset_time` is its time, or None.
        end_step: The snapshot at which it was last seen. `end_time` is its time, or None.
        score: Its highest score.
        rarity: The network shows such a group once in so many snapshots. It may be None.
        reason: Why a near miss raised no alarm.
        alarm_id: The id of the alarm that it raised, or None.
        alarm: That `Alarm`, or None.
    """

    def __init__(self, fields: Mapping[str, Any], details: Finding | Callable[[], Finding]) -> None:
        Record.__init__(self, fields)
        self._details, self.alarm = details, details if isinstance(details, Alarm) else None

    @property
    def summary(self) -> Any:
        """What happened, in a few sentences."""
        return self._described()["summary"]

    @property
    def evidence(self) -> Any:
        """The same evidence that an alarm has."""
        return self._described()["evidence"]

    def __missing__(self, name: str) -> Any:
        if name not in ("summary", "evidence"):
            raise KeyError(name)
        return getattr(self, name)

    def _described(self) -> Finding:
        if not isinstance(self._details, Finding):
            self._details = self._details()
        return self._details

    def __repr__(self) -> str:
        without_alarm = "standing" if self.get("kind") == "standing" else "near miss"
        return f"<Group, {'alarmed' if self['alarm_id'] else without_alarm}: {one_line(self)}>"
