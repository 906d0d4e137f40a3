"""Reads records, which are mappings or tuples that come from JSON or from Python."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache, partial
from itertools import chain
from operator import itemgetter
from typing import Any

from coterie.errors import shown
from coterie.reading.cells import Column, records_as_json
from coterie.reading.context import ReadContext
from coterie.reading.formats.base import Cells, InputTable, column_of, distinct_names
from coterie.reading.formats.wrappers import flat_record
from coterie.reading.guessing.columns import STANDARD_NAMES, EdgeColumns
from coterie.reading.guessing.names import named_time
from coterie.reading.guessing.profiles import plain_name

RecordBatch = tuple[Sequence[int], list[Any]]  # each record's line or row number, and the records
KeyPath = tuple[str, ...]  # the keys that lead to a nested field
SAMPLE_RECORDS = 100
MAX_FIELDS = 1000
_ABSENT = object()


def numbered(records: list[Any]) -> RecordBatch:
    """Return all of an input's records as one batch, numbered from 1."""
    return range(1, len(records) + 1), records


def record_table(
    batches: Iterable[RecordBatch], context: ReadContext, guess: bool = True
) -> InputTable | None:
    """Open batches of records as a table, or return None if `where` leaves none, or there are none.

    If `guess` is false, a tuple is taken to be a source, a target and a time.
    """
    if record_filter := context.parser.record_filter:
        batches = (record_filter(*batch) for batch in batches)
    filled = (batch for batch in batches if batch[1])
    if (first := next(filled, None)) is None:
        return None
    schema = RecordSchema(first[1], context, guess)
    return schema.table(
        lambda places: (schema.cells(*batch, places) for batch in chain([first], filled))
    )


def field_values(records: Sequence[Mapping[Any, Any]], name: str) -> list[Any] | None:
    """Return each record's value under this name or a similar one, or None if no record has it."""
    values = [record.get(name, _ABSENT) for record in records]
    plain, is_present = cache(plain_name), False
    for row, value in enumerate(values):
        if value is _ABSENT:
            value = _nested_or_similar(flat_record(records[row]), name, plain)
            values[row] = None if value is _ABSENT else value
        is_present = is_present or value is not _ABSENT
    return values if is_present else None


def _nested_or_similar(fields: dict[str, Any], name: str, plain: Callable[[str], str]) -> Any:
    if name in fields:
        return fields[name]
    if wanted := plain(name):
        for key, value in fields.items():
            if plain(key) == wanted:
                return value
    # `{"user": null}` has no other way to show that it has the field `user.id`.
    return None if fields.get(name.rpartition(".")[0], _ABSENT) is None else _ABSENT


class RecordSchema:
    """The columns of some records, as the first few show them. It splits records into cells."""

    def __init__(self, records: list[Any], context: ReadContext, guess: bool = True) -> None:
        self._context, self._guess = context, guess
        self._first = records[0]
        first_few = records[:SAMPLE_RECORDS]
        if _is_standard(first_few[0]) and _is_standard(first_few[-1]):
            first_few = first_few[:1]  # nothing is left to guess
        mappings = [flat_record(r) for r in first_few if isinstance(r, Mapping) and r]
        self._names = list(dict.fromkeys(chain.from_iterable(mappings)))[:MAX_FIELDS]
        self._sample: list[Sequence[Any]]
        if mappings:
            self._sample = [[record.get(name) for name in self._names] for record in mappings]
        else:
            self._sample = [list(r) for r in first_few if isinstance(r, list | tuple)]

    def table(self, batches: Callable[[list[int]], Iterator[Cells]]) -> InputTable:
        """Return the table that has these columns, and whose rows `batches` gives."""
        if self._names:
            return InputTable(self._names, self._sample, batches, has_fields=True)
        table = InputTable([], self._sample, batches)
        table.labels = self._tuple_labels(max(3, table.width))
        can_choose = self._sample and (
            self._context.options.columns or (self._guess and len(self._sample[0]) > 2)
        )
        table.columns = None if can_choose else EdgeColumns({"time": 2}, source=0, target=1)
        return table

    def key_paths(self, places: list[int]) -> list[KeyPath] | None:
        """Return the keys that lead to each of these columns, if the first record has them all."""
        paths = dict(_key_paths(self._first, ())) if isinstance(self._first, dict) else {}
        if not paths or any(self._names[place] not in paths for place in places):
            return None
        return [paths[self._names[place]] for place in places]

    def cells(self, numbers: Sequence[int], records: list[Any], places: list[int]) -> Cells:
        """Return the cells of some records. One that has the wrong type is a bad row."""
        keys: list[Any] = [self._names[place] for place in places] if self._names else places
        columns = self._regular_columns(records, keys)
        if columns is None:
            rows = [
                (number, record, cells)
                for number, record in zip(numbers, records, strict=True)
                if (cells := self._cells_of(record, number, keys))
            ]
            numbers, records = [row[0] for row in rows], [row[1] for row in rows]
            columns = [[cells[i] for _, _, cells in rows] for i in range(len(keys))]
        return Cells(
            numbers,
            dict(zip(places, columns, strict=True)),
            whole=partial(self._as_json, records),
            column=partial(column_of, records),
            records=lambda: records,
        )

    def _regular_columns(self, records: list[Any], keys: list[Any]) -> list[Column] | None:
        """Return the columns quickly if every record has exactly these keys, and otherwise None."""
        if set(map(type, records)) <= ({dict} if self._names else {list, tuple}):
            with suppress(LookupError):
                return [list(map(itemgetter(key), records)) for key in keys]
        return None

    def _cells_of(self, record: Any, number: int, keys: list[Any]) -> list[Any] | None:
        if self._names and isinstance(record, Mapping):
            return _named_cells(flat_record(record), keys)
        if not self._names and isinstance(record, list | tuple):
            return [record[key] if key < len(record) else None for key in keys]
        self._context.bad_row(number, f"expected source, target and time, not {shown(record)}")
        return None

    def _tuple_labels(self, width: int) -> list[str]:
        is_fixed = not (self._guess or self._context.options.columns)
        return distinct_names(("source", "target", "time") if is_fixed else (), width)

    def _as_json(self, records: list[Any]) -> list[bytes]:
        if not self._names:
            labels = self._tuple_labels(max(map(len, records), default=0))
            records = [dict(zip(labels, row, strict=False)) for row in records]
        return records_as_json(records)


def _named_cells(fields: dict[str, Any], keys: list[str]) -> list[Any]:
    """Return a record's cells, though it may spell a key differently or name its time otherwise."""
    if fields.keys() >= set(keys):
        return [fields[key] for key in keys]
    by_plain_name = {plain_name(key): value for key, value in fields.items()}
    cells = [fields[key] if key in fields else by_plain_name.get(plain_name(key)) for key in keys]
    lacks_time = cells[0] is None and named_time(tuple(keys[:1])) == 0
    if lacks_time and (place := named_time(tuple(by_plain_name))) is not None:
        cells[0] = list(by_plain_name.values())[place]
    return cells


def _is_standard(record: Any) -> bool:
    """Return whether a record has just a time, a source and a target, under those names."""
    return (
        type(record) is dict
        and record.keys() == STANDARD_NAMES
        and not isinstance(record["source"], dict)
    )


def _key_paths(record: dict[str, Any], above: KeyPath) -> Iterator[tuple[str, KeyPath]]:
    for key, value in record.items():
        path = (*above, key)
        if isinstance(value, dict):
            yield from _key_paths(value, path)
        else:
            yield ".".join(path), path
