"""An original row as short texts by column, in which form rows of any format can be compared."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import msgspec

MOST_COLUMNS, LONGEST_CELL = 64, 100

RowCells = dict[str, str]


def row_cells(line: bytes) -> RowCells:
    """Return the first cells of a row that is a JSON object. Empty cells and lists are left out.

    >>> row_cells(b'{"rating": 10.0, "user": {"ip": " ::1"}, "note": "", "tags": []}')
    {'rating': '10', 'user.ip': '::1'}
    """
    try:
        return dict(islice(_cells(msgspec.json.decode(line), ""), MOST_COLUMNS))
    except (ValueError, RecursionError):  # such as a number that is too large for Python
        return {}


def _cells(record: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _cells(value, f"{prefix}{name}.")
        elif text := value.strip() if isinstance(value, str) else _as_text(value):
            yield _shortened(prefix + name), _shortened(text)


def _as_text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return str(value).removesuffix(".0") if isinstance(value, int | float) else ""


def _shortened(text: str) -> str:
    return text if len(text) <= LONGEST_CELL else f"{text[: LONGEST_CELL - 1]}…"
