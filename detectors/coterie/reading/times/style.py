"""What a stream remembers about how its input is written."""

from typing import NamedTuple

from coterie.core.state import State
from coterie.settings import DateOrder


class TimeStyle(NamedTuple):
    """What the rows so far have settled about how later rows are read.

    Attributes:
        unit: What a time that is a number counts, such as "ms". `numeric.py` lists the units.
        order: The order of day, month and year in a date.
        columns: Each column that `where` or `amount` names and that the stream has shown, with
            the decimal marks that its numbers have had.
    """

    unit: str | None = None
    order: DateOrder | None = None
    columns: dict[str, str] | None = None

    def saved(self) -> State:
        """Return the fields by their keys in a checkpoint."""
        return {"unit": self.unit, "order": self.order, "columns": self.columns}

    @classmethod
    def restored(cls, state: State) -> "TimeStyle":
        """Return the style that `saved` gave this state for."""
        return cls(state["unit"], state["order"], state["columns"])
