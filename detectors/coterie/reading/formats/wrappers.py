"""Finds the records inside a JSON value that wraps them, as the replies of most services do."""

from collections.abc import Iterator, Mapping
from typing import Any

from coterie.reading.guessing.names import named_ends

USUAL_KEYS = {*"edges links events data rows records results items hits value".split()}
MAX_DEPTH = 4


def flat_record(record: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """Return a record without nesting, so that `{"user": {"id": 7}}` becomes `{"user.id": 7}`."""
    found: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, Mapping):
            found |= flat_record(value, f"{prefix}{key}.")
        else:
            found[f"{prefix}{key}"] = value
    return found


def unwrapped(value: Any, is_whole_input: bool) -> list[Any] | None:
    """Return the records that a value wraps, or None if the value is a record itself.

    Of several lists of records the longest wins. Lists whose records name a source and a target
    come first, then those under a usual key, and then any other if the value is the whole input.
    """
    if not isinstance(value, dict):
        return value if _is_record_list(value) else None
    for convert in (_from_names_and_rows, _from_columns):
        if (records := convert(value)) is not None:
            return records
    lists = list(_record_lists(value, MAX_DEPTH))
    if not lists or _is_edge_itself(value):
        return None
    with_ends = [records for _, records in lists if records and _names_ends(records[0])]
    text_fields = sum(isinstance(item, str) for item in value.values())
    usual = [records for key, records in lists if key.lower() in USUAL_KEYS and text_fields < 2]
    others = [records for _, records in lists if is_whole_input and len(records) > 1]
    return max(with_ends or usual or others, key=len, default=None)


def _is_edge_itself(value: dict[str, Any]) -> bool:
    """Return whether the value names a source and a target outside its lists of records."""
    return _names_ends(
        {k: item for k, item in value.items() if not (_is_record_list(item) and item)}
    )


def _names_ends(record: Any) -> bool:
    return isinstance(record, dict) and named_ends(tuple(flat_record(record))[:200]) is not None


def _is_record_list(value: Any) -> bool:
    return isinstance(value, list) and (not value or isinstance(value[0], dict | list))


def _record_lists(value: dict[str, Any], depth: int) -> Iterator[tuple[str, list[Any]]]:
    for key, item in value.items():
        if _is_record_list(item):
            yield key, item
        elif isinstance(item, dict) and depth:
            yield from _record_lists(item, depth - 1)


def _from_names_and_rows(value: dict[str, Any]) -> list[Any] | None:
    """Convert `{"columns": [...], "data": [[...]]}`, which is one way that pandas writes frames."""
    names, rows = value.get("columns"), value.get("data", value.get("rows"))
    if not (isinstance(names, list) and isinstance(rows, list)):
        return None
    if not all(isinstance(row, list) for row in rows):
        return None
    names = [name.get("name") if isinstance(name, dict) else name for name in names]
    return [dict(zip(map(str, names), row, strict=False)) for row in rows]


def _from_columns(value: dict[str, Any]) -> list[Any] | None:
    """Convert an object of equally long columns, each a list or an object with numbers as keys."""
    columns = [
        list(column.values())
        if isinstance(column, dict) and all(map(str.isdecimal, column))
        else column
        for column in value.values()
    ]
    if len(columns) < 3 or not all(isinstance(c, list) and not _is_record_list(c) for c in columns):
        return None
    if len(set(map(len, columns))) > 1:
        return None
    return [dict(zip(value, row, strict=True)) for row in zip(*columns, strict=True)]
