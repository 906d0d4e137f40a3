"""The records in a JSON value that wraps them, as the replies of most services do."""

from collections.abc import Iterator, Mapping
from typing import Any

from coterie.reading.guessing.names import named_ends

USUAL = {*"edges links events data rows records results items hits value".split()}
DEPTH = 4


def flat(record: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """`{"user": {"id": 7}}` has the column `user.id`."""
    found: dict[str, Any] = {}
    for key, value in record.items():
        nested = isinstance(value, Mapping)
        found |= flat(value, f"{prefix}{key}.") if nested else {f"{prefix}{key}": value}
    return found


def unwrapped(value: Any, alone: bool) -> list[Any] | None:
    """None if the value is a record itself. `alone` says that it is the whole input."""
    if isinstance(value, list):
        return value if not value or isinstance(value[0], dict | list) else None
    if not isinstance(value, dict):
        return None
    if (by_columns := _from_columns(value)) is not None:
        return by_columns
    lists = list(_lists(value, DEPTH))
    if not lists or _has_ends({k: v for k, v in value.items() if not _holds_records(v) or not v}):
        return None
    named = [records for _, records in lists if records and _has_ends(records[0])]
    texts = sum(isinstance(item, str) for item in value.values())
    usual = [records for key, records in lists if key.lower() in USUAL and texts < 2]
    others = [records for _, records in lists if alone and len(records) > 1]
    return max(named or usual or others, key=len, default=None)


def _has_ends(record: Any) -> bool:
    return isinstance(record, dict) and named_ends(tuple(flat(record))[:200]) is not None


def _holds_records(value: Any) -> bool:
    return isinstance(value, list) and (not value or isinstance(value[0], dict | list))


def _lists(value: dict[str, Any], depth: int) -> Iterator[tuple[str, list[Any]]]:
    for key, item in value.items():
        if _holds_records(item):
            yield key, item
        elif isinstance(item, dict) and depth:
            yield from _lists(item, depth - 1)


def _from_columns(value: dict[str, Any]) -> list[Any] | None:
    """The ways in which pandas writes a frame."""
    names, rows = value.get("columns"), value.get("data", value.get("rows"))
    if (
        isinstance(names, list)
        and isinstance(rows, list)
        and all(isinstance(r, list) for r in rows)
    ):
        names = [name.get("name") if isinstance(name, dict) else name for name in names]
        return [dict(zip(map(str, names), row, strict=False)) for row in rows]
    columns = [
        list(column.values())
        if isinstance(column, dict) and all(map(str.isdecimal, column))
        else column
        for column in value.values()
    ]
    if len(columns) < 3 or not all(isinstance(c, list) and not _holds_records(c) for c in columns):
        return None
    if len(set(map(len, columns))) > 1:
        return None
    return [dict(zip(value, row, strict=True)) for row in zip(*columns, strict=True)]
