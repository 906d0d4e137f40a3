"""An original row as short texts by column, in which form rows of any format can be compared."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import msgspec

MOST_COLUMNS, LONGEST_CELL = 64, 100

RowCells = dict[str, str]


def row_cells(line: bytes) -> RowCells:
    """Return the first cells of a row that is a JSON object. Empty cells and lists are left out.

    >>> row_cells(b'{"rating": 10.0, "user": {"ip": " ::1"}, "note": "", "tags": []}')
    {'rating': '10', 'user.ip': '::1'}
    """
    cells: RowCells = {}
    with suppress(ValueError, RecursionError):  # such as for a number that is too large for Python
        _add_cells(msgspec.json.decode(line), "", cells)
    return cells


def _add_cells(record: Mapping[str, Any], prefix: str, cells: RowCells) -> None:
    for name, value in record.items():
        if len(cells) == MOST_COLUMNS:
            return
        if type(value) is dict:
            _add_cells(value, f"{prefix}{name}.", cells)
        elif text := value.strip() if type(value) is str else _as_text(value):
            name = prefix + name
            if len(name) > LONGEST_CELL or len(text) > LONGEST_CELL:
                name, text = _shortened(name), _shortened(text)
            cells[name] = text


def _as_text(value: object) -> str:
    return "" if value is None or type(value) is list else str(value).lower().removesuffix(".0")


def _shortened(text: str) -> str:
    return text if len(text) <= LONGEST_CELL else f"{text[: LONGEST_CELL - 1]}…"
