"""Converts columns of cells, of any type, to Python values, to text and to JSON.

A polars column must be one that `columnar` has passed, since polars panics at some values.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any

import msgspec
import numpy as np
import polars as pl

Column = pl.Series | list[Any]
FullRows = pl.DataFrame | list[bytes]  # rows with all their columns. Each `bytes` is a JSON object

_ID_KEYS = (
    "id idstr userid address email emailaddress mail username screenname login handle name"
).split()
_WRITABLE_TYPES = (pl.String, pl.Boolean, pl.Categorical, pl.Enum, pl.Null, pl.Date, pl.Datetime)


@dataclass(frozen=True, slots=True)
class InvalidValue:
    """A cell that has no valid value of its column's type, such as a date in the year 20000.

    It is no id, time or number, but an original row shows its text.

    Attributes:
        text: The value, written without loss.
        fault: What is wrong with it, such as "out of range".
    """

    text: str
    fault: str

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return f"<{self.fault}: {self.text}>"


def unnamed(column: pl.Series) -> pl.Series:
    """Return a column without its name, since polars takes a name such as `^a$` for a pattern."""
    return column.alias("")


def as_list(column: Column) -> list[Any]:
    """Return a column's cells as Python values."""
    return column.to_list() if isinstance(column, pl.Series) else column


def casts_to_text(column: pl.Series) -> bool:
    """Return whether polars can cast a column of this type to text."""
    return not (column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary, pl.Duration))


def as_text(column: Column) -> pl.Series:
    """Return a column's cells as `str` would write them. Nulls stay null."""
    if isinstance(column, pl.Series) and casts_to_text(column):
        return column.cast(pl.String)
    texts = (None if cell is None else valid_unicode(str(cell)) for cell in as_list(column))
    return pl.Series(texts, dtype=pl.String)


def cell_texts(column: Column) -> pl.Series:
    """Return a column's cells as a text file would have them: trimmed, and empty for a null."""
    if isinstance(column, pl.Series) and (
        column.dtype.is_nested() or not _is_writable(column.dtype)
    ):
        column = column.to_list()
    if isinstance(column, pl.Series):
        return column.cast(pl.String).str.strip_chars().fill_null("")
    return pl.Series(list(map(_cell_text, column)), dtype=pl.String).str.strip_chars()


def id_of_item(item: Any, preferred: str = "") -> Any:
    """Return the id of a list's item, which may be an object such as a recipient or a mention.

    Of an object, that is the field named `preferred` if there is one, however deep it lies.

    >>> id_of_item({"emailAddress": {"name": "Ana", "address": "ana@example.org"}})
    'ana@example.org'
    """
    if not isinstance(item, Mapping):
        return item
    fields = dict(reversed(list(_leaves(item))))
    return next((fields[key] for key in (_bare(preferred), *_ID_KEYS) if key in fields), item)


def _leaves(record: Mapping[Any, Any]) -> Iterator[tuple[str, Any]]:
    """Yield each field that has a value, the outer ones first, by the last part of its name."""
    nested = [value for value in record.values() if isinstance(value, Mapping)]
    for key, value in record.items():
        if not (value is None or isinstance(value, Mapping | list)):
            yield _bare(str(key)), value
    for inner in nested:
        yield from _leaves(inner)


def _bare(name: str) -> str:
    return name.rpartition(".")[2].replace("_", "").lower()


def records_as_json(records: list[Any]) -> list[bytes]:
    """Return each record as one line of JSON, whatever types its values have."""
    first = records[0] if records else None
    has_bytes = isinstance(first, dict) and bytes in map(type, first.values())
    if not has_bytes:  # which msgspec would write as Base64
        # msgspec may ask the hook again and again about a key that is no text, such as a tuple.
        with suppress(TypeError, ValueError, OverflowError, RecursionError):
            return list(map(_encode, records))
    return [_encode(_json_value(record)) for record in records]


def frame_as_json(frame: pl.DataFrame) -> bytes:
    """Return a frame as JSON Lines, even if it has columns that polars cannot write."""
    if all(map(_is_writable, frame.dtypes)):
        return frame.write_ndjson().encode()
    names, rows = frame.columns, zip(*map(_encoded_cells, frame), strict=True)
    return b"\n".join(_encode(dict(zip(names, row, strict=True))) for row in rows)


def _encoded_cells(column: pl.Series) -> list[msgspec.Raw]:
    """Return each cell as JSON. polars writes only objects, so their wrapping is cut off."""
    if not _is_writable(column.dtype):
        return [msgspec.Raw(_encode(_json_value(value))) for value in column.to_list()]
    lines = column.rename("v").to_frame().write_ndjson().encode().split(b"\n")[:-1]
    return [msgspec.Raw(line[len(b'{"v":') : -1]) for line in lines]


def _cell_text(cell: Any) -> str:
    if type(cell) is str and cell.isascii():
        return cell
    if type(cell) is float:
        return repr(cell)
    if (value := _json_value(cell)) is None:
        return ""
    return value if isinstance(value, str) else _encode(value).decode()


def _json_value(value: Any) -> Any:
    """Convert a value to types that JSON has. Bytes become hexadecimal text, as they do in ids."""
    if value is None or type(value) in (int, float, bool):
        return value
    if isinstance(value, Mapping):
        return {_cell_text(key): _json_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        return list(map(_json_value, value))
    if isinstance(value, bytes):
        return "0x" + value.hex()
    if isinstance(value, np.floating):
        return float(str(value))
    if isinstance(value, np.generic | np.ndarray) and value.dtype.kind not in "Mmc":
        return _json_value(value.tolist())
    return valid_unicode(value.isoformat() if isinstance(value, date) else str(value))


_encode = msgspec.json.Encoder(enc_hook=_json_value).encode


def valid_unicode(text: str) -> str:
    """Return a text with a question mark for each lone surrogate."""
    return text.encode(errors="replace").decode()


def _is_writable(kind: Any) -> bool:
    """Return whether polars can write the values of this type as text. It panics at others."""
    if isinstance(kind, pl.Struct):
        return all(_is_writable(field.dtype) for field in kind.fields)
    if isinstance(kind, pl.List | pl.Array):
        return _is_writable(kind.inner)
    return bool(kind.is_numeric()) or kind in _WRITABLE_TYPES
