"""Lists of alarms and of groups, which show as tables in Jupyter and convert to frames."""

from collections.abc import Callable
from typing import Any, ClassVar, Generic, TypeVar

import polars as pl

from coterie.core.plural import count
from coterie.report.findings import Alarm, Group
from coterie.report.notebook import alarms_html, groups_html
from coterie.report.tables import alarm_table, group_table, to_pandas

ITEMS_IN_REPR = 5
Item = TypeVar("Item", Alarm, Group)


class _FindingList(list[Item], Generic[Item]):
    """A list whose slices are of its own class, so that they too convert to frames."""

    _make_table: ClassVar[Callable[[Any], pl.DataFrame]]

    def to_polars(self) -> pl.DataFrame:
        """Return a polars frame with one row for each item. An empty one has the same columns."""
        return self._make_table()

    def to_pandas(self) -> Any:
        """Return a pandas frame with one row for each item.

        Raises:
            ImportError: pandas is not installed.
        """
        return to_pandas(self.to_polars())

    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return type(self)(found) if isinstance(index, slice) else found

    def __repr__(self) -> str:
        lines = list(map(repr, self[:ITEMS_IN_REPR]))
        if len(self) > ITEMS_IN_REPR:
            lines.append(f"and {count(len(self) - ITEMS_IN_REPR, 'other')}")
        return "[" + ",\n ".join(lines) + "]"


class AlarmList(_FindingList[Alarm]):
    """A list of alarms that shows as a table in Jupyter, and converts to a frame."""

    _make_table = alarm_table

    def _repr_html_(self) -> str:
        return alarms_html(self)


class RankedGroupList(_FindingList[Group]):
    """A list of groups, the strongest first, that shows as a table and converts to a frame."""

    _make_table = group_table

    def _repr_html_(self) -> str:
        return groups_html(self)
