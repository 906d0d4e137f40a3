"""Converts Arrow columns of any type, and with any values, to Python values."""

import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from coterie.reading.cells import InvalidValue
from coterie.reading.columnar.layouts import children_of, choices, is_choice, spans, validity
from coterie.reading.columnar.ranges import NANOSECONDS, unit_of, valid_counts
from coterie.reading.columnar.types import (
    inner_types,
    is_string,
    raw_type,
    retyped,
    storage_type,
)
from coterie.reading.formats.base import unique_names

MAX_SCALE = 400  # beyond it, writing out a decimal's zeros could take any amount of memory
_INTERVALS = {  # by their size in bytes: the `struct` format and the names of their parts
    4: ("<i", ["months"]),
    8: ("<ii", ["days", "milliseconds"]),
    16: ("<iiq", ["months", "days", "nanoseconds"]),
}


@dataclass(frozen=True)
class ArrowColumn:
    """A column that polars cannot hold or convert exactly.

    Attributes:
        kind: Its Arrow type.
        raw: Its cells, as a chunked array of that type's `raw_type`.
    """

    kind: Any
    raw: Any

    @classmethod
    def of(cls, column: Any) -> "ArrowColumn":
        """Take a chunked array, or raise `ArrowInvalid` if it points outside its buffers."""
        raw = retyped(column, raw_type(column.type))
        raw.validate(full=True)
        return cls(storage_type(column.type), raw)

    def __len__(self) -> int:
        return len(self.raw)

    def slice(self, start: int, rows: int) -> "ArrowColumn":
        """Return at most so many rows from `start` on."""
        return ArrowColumn(self.kind, self.raw.slice(start, rows))

    def to_list(self) -> list[Any]:
        """Return the cells as Python values, with an `InvalidValue` for each that has none."""
        return [value for chunk in self.raw.chunks for value in _values(chunk, self.kind)]

    def fields(self) -> Iterator[tuple[str, Any]]:
        """Yield the name and the chunked array of each field of a struct."""
        for place, name in enumerate(_field_names(self.kind)):
            kind = self.kind.field(place).type
            chunks = [_field(chunk, place) for chunk in self.raw.chunks]
            if is_choice(storage_type(kind)):
                kind = pa.dictionary(pa.int64(), kind)
            yield name, retyped(pa.chunked_array(chunks, raw_type(kind)), kind)


def _field(array: Any, place: int) -> Any:
    """Return a field of a struct, with a null wherever the struct itself is null."""
    field = array.field(place)
    if is_choice(field.type):  # runs and unions have no nulls of their own, but indices do
        indices = pa.array(np.arange(len(array)), mask=~validity(array))
        return pa.DictionaryArray.from_arrays(indices, field)
    return pa.StructArray.from_arrays([field], [""], mask=array.is_null()).flatten()[0]


def _field_names(kind: Any) -> list[str]:
    return unique_names([field.name for field in kind])


def _values(array: Any, kind: Any) -> list[Any]:
    """Return the Python values of an array that holds this type as its `raw_type`."""
    kind = storage_type(kind)
    if not len(array):
        return []
    if is_choice(kind):
        return _chosen_values(array, kind)
    if pa.types.is_struct(kind):
        names, fields = _field_names(kind), map(_values, children_of(array), inner_types(kind))
        rows = zip(validity(array).tolist(), *fields, strict=True)
        return [dict(zip(names, row, strict=True)) if valid else None for valid, *row in rows]
    if inner_types(kind):
        return _lists(array, kind)
    if convert := _converter(kind):
        return [None if cell is None else convert(cell) for cell in array.to_pylist()]
    return list((array.cast(pa.float32()) if kind == pa.float16() else array).to_pylist())


def _chosen_values(array: Any, kind: Any) -> list[Any]:
    values: list[Any] = [None] * len(array)
    children = children_of(array)
    kinds = inner_types(kind)[-len(children) :]  # without the type of the ends of runs
    for child, child_kind, (rows, indices) in zip(children, kinds, choices(array), strict=True):
        if len(rows):
            first = indices.min()
            found = _values(child[first : indices.max() + 1], child_kind)
            for row, index in zip(rows.tolist(), (indices - first).tolist(), strict=True):
                values[row] = found[index]
    return values


def _lists(array: Any, kind: Any) -> list[Any]:
    starts, stops = spans(array)
    first = starts.min()
    items = _values(array.values[first : stops.max()], inner_types(kind)[0])
    bounds = zip((starts - first).tolist(), (stops - first).tolist(), validity(array), strict=True)
    convert = _mapping if pa.types.is_map(kind) else list
    return [convert(items[start:stop]) if valid else None for start, stop, valid in bounds]


def _mapping(entries: list[Any]) -> Any:
    """Return a map's entries as a dictionary, unless their keys are nested or repeated."""
    try:
        mapping = dict(entry.values() for entry in entries)
    except (TypeError, AttributeError):
        return entries
    return mapping if len(mapping) == len(entries) else entries


def _converter(kind: Any) -> Callable[[Any], Any] | None:
    """Return what makes a value of this type from its raw form, unless the two are the same."""
    if is_string(kind):
        return _text
    if pa.types.is_decimal(kind):
        return partial(_decimal, kind.scale)
    if pa.types.is_interval(kind):
        layout, parts = _INTERVALS[kind.bit_width // 8]
        return lambda data: dict(zip(parts, struct.unpack(layout, data), strict=True))
    return _temporal_converter(kind) if pa.types.is_temporal(kind) else None


def _text(data: bytes) -> str | InvalidValue:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return InvalidValue(data.decode(errors="backslashreplace"), "not valid UTF-8")


def _decimal(scale: int, data: bytes) -> Decimal | InvalidValue:
    text = f"{int.from_bytes(data, 'little', signed=True)}E{-scale}"
    return Decimal(text) if abs(scale) <= MAX_SCALE else InvalidValue(text, "out of range")


def _temporal_converter(kind: Any) -> Callable[[int], Any]:
    unit, valid = unit_of(kind), valid_counts(kind)
    is_clock, is_duration = pa.types.is_time(kind), pa.types.is_duration(kind)
    epoch = datetime(1970, 1, 1, tzinfo=UTC if getattr(kind, "tz", None) else None)
    origin = timedelta() if is_duration else epoch.date() if unit == "D" else epoch

    def convert(count: int) -> Any:
        if count in valid:
            value: Any = origin + timedelta(microseconds=count * NANOSECONDS[unit] // 1000)
            return value.time() if is_clock else value
        is_date = not (is_clock or is_duration or count == -(2**63))  # which is NumPy's NaT
        text = str(np.array(count, f"datetime64[{unit}]")) if is_date else f"{count} {unit}"
        return InvalidValue(text, "out of range")

    return convert
