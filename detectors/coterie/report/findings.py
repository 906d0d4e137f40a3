"""Alarms and groups as objects: the API's dictionaries, with attributes and methods."""

import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import polars as pl

from coterie.alarms.events import Flow
from coterie.alarms.wording import count
from coterie.errors import InputError
from coterie.report import display
from coterie.report.graphs import Network, network_of
from coterie.report.rows import Rows
from coterie.report.tables import Library, alarm_table, converted, group_table, to_pandas

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FLOWS_LISTED = 500  # by an alarm's evidence


class Record(dict[str, Any]):
    """A dictionary whose items are also attributes."""

    def __init__(self, fields: Mapping[str, Any]) -> None:
        super().__init__({name: _with_attributes(value) for name, value in fields.items()})

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"{type(self).__name__} has no {name!r}, only {', '.join(self)}")
        return self[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def __repr__(self) -> str:
        return display.outline(self)


def _with_attributes(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_with_attributes, value))
    return Record(value) if isinstance(value, dict) else value


class Alarm(Record):
    """An alarm as of its latest event: `community`, `rarity`, `evidence` and the rest."""

    def __init__(self, fields: Mapping[str, Any], rows: Rows) -> None:
        super().__init__(fields)
        self._rows = rows

    @property
    def sides(self) -> Any:
        return self.get("sides")

    def rows(self, library: Library | None = None) -> Any:
        """The rows behind it, with all their columns: pandas if they came so, and else polars."""
        frame, missing = self._rows.frame()
        if missing:
            warnings.warn(missing, stacklevel=2)
        return converted(frame, library)

    def to_networkx(self) -> Any:
        """A `DiGraph` of its members, with their evidence. An edge has `rows` and `amount`."""
        return self._network().to_networkx()

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Who sends to whom, in a new figure or on `ax`."""
        from coterie.report.plots import plot_group

        return plot_group(self, self._network(), ax)

    def _network(self) -> Network:
        evidence = self["evidence"]
        flows: list[Flow] | None = self._rows.flows
        if flows is None and (flows := evidence.get("flows")) is None:
            raise ValueError("this alarm is from a release that kept no directions")
        if len(flows) == FLOWS_LISTED and flows is evidence.get("flows"):
            warnings.warn(f"a service lists only the busiest {FLOWS_LISTED} flows", stacklevel=3)
        return network_of(self, flows)

    def __repr__(self) -> str:
        return f"<Alarm {self['id']}, {self['state']}: {display.in_brief(self)}>"

    def _repr_html_(self) -> str:
        return display.alarm_html(self)


class Group(Record):
    """One of the rarest groups. Its methods are those of its `alarm`, which a near miss lacks."""

    def __init__(self, fields: Mapping[str, Any], alarm: Alarm | None) -> None:
        super().__init__(fields)
        self.alarm = alarm

    @property
    def sides(self) -> Any:
        return self.get("sides")

    def rows(self, library: Library | None = None) -> Any:
        return self._alarmed().rows(library)

    def to_networkx(self) -> Any:
        return self._alarmed().to_networkx()

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        return self._alarmed().plot(ax)

    def _alarmed(self) -> Alarm:
        if self.alarm is None:
            raise InputError("only an alarm keeps its rows; a lower arl lets a near miss raise one")
        return self.alarm

    def __repr__(self) -> str:
        return (
            f"<Group, {'alarmed' if self['alarm_id'] else 'near miss'}: {display.in_brief(self)}>"
        )


Finding = TypeVar("Finding", Alarm, Group)


class _Findings(list[Finding], Generic[Finding]):
    def to_polars(self) -> pl.DataFrame:
        raise NotImplementedError

    def to_pandas(self) -> Any:
        return to_pandas(self.to_polars())

    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return type(self)(found) if isinstance(index, slice) else found

    def __repr__(self) -> str:
        return _listed(map(repr, self[:5]), len(self) - 5)


class Alarms(_Findings[Alarm]):
    """A list that shows as a table, and converts to one."""

    def to_polars(self) -> pl.DataFrame:
        return alarm_table(self)

    def _repr_html_(self) -> str:
        return display.alarms_html(self)


class Groups(_Findings[Group]):
    """Likewise, with the rarest first."""

    def to_polars(self) -> pl.DataFrame:
        return group_table(self)

    def _repr_html_(self) -> str:
        return display.groups_html(self)


def _listed(first: Iterable[str], others: int) -> str:
    return "[" + ",\n ".join([*first, *[f"and {count(others, 'other')}"] * (others > 0)]) + "]"
