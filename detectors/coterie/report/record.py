"""A dictionary whose items can be read as attributes."""

from collections.abc import Mapping
from typing import Any

from coterie.report.text import short_repr


class Record(dict[str, Any]):
    """A dictionary whose items are also attributes. So are those of the dictionaries inside it.

    >>> record = Record({"evidence": {"rows": 7}})
    >>> record.evidence.rows == record["evidence"]["rows"] == 7
    True
    """

    def __init__(self, fields: Mapping[str, Any]) -> None:
        super().__init__({name: _with_records(value) for name, value in fields.items()})

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"{type(self).__name__} has no {name!r}, only {', '.join(self)}")
        return self[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def __repr__(self) -> str:
        return short_repr(self)


def _with_records(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_with_records, value))
    return Record(value) if isinstance(value, dict) else value
