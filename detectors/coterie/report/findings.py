"""Alarms and ranked groups as objects: the API's dictionaries, with attributes and methods."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from coterie.errors import InputError
from coterie.report.graphs import AlarmGraph
from coterie.report.notebook import alarm_html
from coterie.report.record import Record
from coterie.report.rows import RowSource
from coterie.report.tables import Library, copy_as
from coterie.report.text import one_line

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_FLOWS_IN_EVIDENCE = 500


class Alarm(Record):
    """An alarm as its latest event left it. `detect` and `Client` return these.

    It is the API's dictionary, and its items are also attributes, as in `alarm.evidence.amount`.
    These are the main ones, and docs/use.md describes all.

    Attributes:
        id: Identifies the alarm in its events, and to `Client`.
        state: `firing` or `resolved`.
        community: The ids of its members.
        onset_step: The step at which the group is estimated to have begun.
        onset_time: The time of that step, or None if the stream has no times.
        statistic: The group's score.
        threshold: The score that it had to reach.
        rarity: The network shows such a group once in so many snapshots. It may be None.
        evidence: The edges seen and expected, each member's part, and who sent to whom.
    """

    def __init__(self, fields: Mapping[str, Any], rows: RowSource) -> None:
        super().__init__(fields)
        self._rows = rows

    @property
    def sides(self) -> Any:
        """The members as `sources` and `targets` if the network is two-sided, and else None."""
        return self.get("sides")

    def rows(self, library: Library | None = None) -> Any:
        """Return the rows of the input that are behind the alarm, with all their columns.

        A warning says so if some rows are missing.

        Args:
            library: `pandas` or `polars`. By default the rows of a pandas frame stay pandas, with
                their index and types, and all others are polars.

        Returns:
            A new frame, which the caller may change.

        Raises:
            InputError: `library` is neither of the two, or the service refused the request.
            ImportError: pandas is asked for, and is not installed.
            ConnectionError: The alarm came from a `Client`, and its service cannot be reached.
        """
        frame, warning = self._rows.frame()
        if warning:
            warnings.warn(warning, stacklevel=2)
        return copy_as(frame, library)

    def to_networkx(self) -> Any:
        """Return who sent to whom, as a networkx `DiGraph`.

        An alarm from a `Client` has only its 500 busiest flows, and warns if it may have more.

        Returns:
            A graph whose nodes are the members. The busiest 1,000 have their evidence as
            attributes. Each edge has `rows`, and `amount` if one was totalled. An id on both sides
            of a two-sided network makes two nodes: `("source", id)` and `("target", id)`.

        Raises:
            ImportError: networkx is not installed.
            ValueError: The alarm was stored by a release that kept no directions.
        """
        return self._graph().to_networkx()

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw who sent to whom: in two columns if the group has sides, and else in a circle.

        Up to 60 members and 400 arrows are drawn, and the title says so if there are more.

        Args:
            ax: The matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The figure that was drawn in.

        Raises:
            ValueError: The alarm was stored by a release that kept no directions.
        """
        from coterie.report.group_plot import plot_group  # matplotlib is slow to import

        return plot_group(self, self._graph(), ax)

    def _graph(self) -> AlarmGraph:
        if self._rows.flows is not None:
            return AlarmGraph.of(self, self._rows.flows)
        flows = self["evidence"].get("flows")
        if flows is None:
            raise ValueError("this alarm is from a release that kept no directions")
        if len(flows) == MAX_FLOWS_IN_EVIDENCE:
            warnings.warn(f"a service lists only the busiest {len(flows)} flows", stacklevel=3)
        return AlarmGraph.of(self, flows)

    def __repr__(self) -> str:
        return f"<Alarm {self['id']}, {self['state']}: {one_line(self)}>"

    def _repr_html_(self) -> str:
        return alarm_html(self)


class Group(Record):
    """One of the strongest groups of a stream, at its peak. `detect` and `Client` return these.

    It is the API's dictionary, and its items are also attributes. A group that raised no alarm is
    a near miss or a standing group. Only alarms keep their rows, so those cannot list or draw them.

    Attributes:
        id: Identifies the group. That of an alarm's group is the alarm's.
        kind: `emerging`, `swarm` or `standing`.
        found_by: The `method` and the `bucket` that found it.
        community: The ids of its members.
        onset_step: The step at which it began. `onset_time` is that step's time, or None.
        end_step: The step at which it was last seen. `end_time` is that step's time, or None.
        score: Its highest score.
        rarity: The network shows such a group once in so many snapshots. It may be None.
        alarm_id: The id of the alarm that it raised, or None for a near miss.
        alarm: That `Alarm`, or None for a near miss.
    """

    def __init__(self, fields: Mapping[str, Any], alarm: Alarm | None) -> None:
        super().__init__(fields)
        self.alarm = alarm

    @property
    def sides(self) -> Any:
        """The members as `sources` and `targets` if the network is two-sided, and else None."""
        return self.get("sides")

    def rows(self, library: Library | None = None) -> Any:
        """Return the rows behind the group's alarm, as `Alarm.rows` does.

        Args:
            library: `pandas` or `polars`, to choose the kind of frame.

        Raises:
            InputError: The group is a near miss.
        """
        return self._require_alarm().rows(library)

    def to_networkx(self) -> Any:
        """Return the `DiGraph` of the group's alarm, as `Alarm.to_networkx` does.

        Raises:
            InputError: The group is a near miss.
        """
        return self._require_alarm().to_networkx()

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw the group's alarm as `Alarm.plot` does, and return the figure.

        Args:
            ax: The matplotlib axes to draw on. By default a new figure is made.

        Raises:
            InputError: The group is a near miss.
        """
        return self._require_alarm().plot(ax)

    def _require_alarm(self) -> Alarm:
        if self.get("kind") == "standing":
            raise InputError("only an alarm keeps its rows, and a standing group raises none")
        if self.alarm is None:
            raise InputError("only an alarm keeps its rows; a lower arl lets a near miss raise one")
        return self.alarm

    def __repr__(self) -> str:
        without_alarm = "standing" if self.get("kind") == "standing" else "near miss"
        return f"<Group, {'alarmed' if self['alarm_id'] else without_alarm}: {one_line(self)}>"
