"""Mappings and tuples, from JSON or from Python."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from itertools import chain
from operator import itemgetter
from typing import Any

from coterie.errors import shown
from coterie.reading.context import ReadContext
from coterie.reading.formats.base import Cells, Column, Table, distinct_names
from coterie.reading.formats.wrappers import flat
from coterie.reading.guessing.columns import Columns
from coterie.reading.guessing.names import named_time
from coterie.reading.guessing.profiles import plain_name
from coterie.reading.originals import as_json

SAMPLE, MOST_FIELDS = 100, 1000
_ABSENT = object()


def record_table(
    batches: Iterable[tuple[Sequence[int], list[Any]]], reading: ReadContext, guess: bool = True
) -> Table | None:
    """Unless told to `guess`, a tuple is source, target and time."""
    if sift := reading.parser.sift:
        batches = (sift(*batch) for batch in batches)
    filled = (batch for batch in batches if batch[1])
    if (first := next(filled, None)) is None:
        return None
    fields = Fields(first[1], reading, guess)
    return fields.table(
        lambda places: (fields.cells(*batch, places) for batch in chain([first], filled))
    )


def field_of(records: Sequence[Mapping[Any, Any]], name: str) -> list[Any] | None:
    """Each record's value, under that name or one spelled like it. None if no record has it."""
    values = [record.get(name, _ABSENT) for record in records]
    plain, spelled = plain_name(name), cache(plain_name)
    found = False
    for row, value in enumerate(values):
        if value is _ABSENT:
            own = flat(records[row])
            alike = (item for key, item in own.items() if plain and spelled(key) == plain)
            value = own[name] if name in own else next(alike, _ABSENT)
            if value is _ABSENT and own.get(name.rpartition(".")[0], _ABSENT) is None:
                value = None  # `{"user": null}` has no other way to show `user.id`
            values[row] = None if value is _ABSENT else value
        found = found or value is not _ABSENT
    return values if found else None


class Fields:
    """The columns of records, as their first few show them."""

    def __init__(self, records: list[Any], reading: ReadContext, guess: bool = True) -> None:
        self._reading, self._guess, some = reading, guess, records[:SAMPLE]
        self._example = some[0]
        self._names: list[str] = []
        if all(type(r) is dict and len(r) == 3 and _is_standard(r) for r in (some[0], some[-1])):
            some = some[:1]
        if mappings := [flat(record) for record in some if isinstance(record, Mapping) and record]:
            self._names = list(dict.fromkeys(chain.from_iterable(mappings)))[:MOST_FIELDS]
            self._sample = [[record.get(name) for name in self._names] for record in mappings]
        else:
            self._sample = [list(record) for record in some if isinstance(record, list | tuple)]

    def table(self, batches: Callable[[list[int]], Iterator[Cells]]) -> Table:
        chosen = self._names or (
            self._sample
            and (self._reading.options.columns or (self._guess and len(self._sample[0]) > 2))
        )
        table = Table(
            self._names, [*self._sample], batches, None if chosen else Columns((2,), 0, 1)
        )
        table.has_fields = bool(self._names)
        table.labels = None if self._names else self._labels(max(3, table.width))
        return table

    def _labels(self, width: int) -> list[str]:
        usual = () if self._guess or self._reading.options.columns else ("source", "target", "time")
        return distinct_names(usual, width)

    def paths(self, places: list[int]) -> list[tuple[str, ...]] | None:
        """The keys that lead to each of these columns, if the first record has them all."""
        found = dict(_paths(self._example, ())) if isinstance(self._example, dict) else {}
        names = [self._names[place] for place in places] if found else [""]
        return [found[name] for name in names] if found.keys() >= set(names) else None

    def cells(self, numbers: Sequence[int], records: list[Any], places: list[int]) -> Cells:
        keys: list[Any] = [self._names[place] for place in places] if self._names else places
        columns: list[Column] | None = None
        if set(map(type, records)) <= ({dict} if self._names else {list, tuple}):
            with suppress(LookupError):
                columns = [list(map(itemgetter(key), records)) for key in keys]
        if columns is None:
            found = [
                (n, r, self._cells_of(r, n, keys)) for n, r in zip(numbers, records, strict=True)
            ]
            numbers = [number for number, _, cells in found if cells]
            records = [record for _, record, cells in found if cells]
            columns = [[cells[i] for *_, cells in found if cells] for i in range(len(keys))]
        return Cells(
            numbers,
            dict(zip(places, columns, strict=True)),
            lambda: self._whole(records),
            lambda place: [row[place] if place < len(row) else None for row in records],
            lambda: records,
        )

    def _whole(self, records: list[Any]) -> list[bytes]:
        if not self._names:
            labels = self._labels(max(map(len, records), default=0))
            records = [dict(zip(labels, row, strict=False)) for row in records]
        return as_json(records)

    def _cells_of(self, record: Any, number: int, keys: list[Any]) -> list[Any] | None:
        if self._names and isinstance(record, Mapping):
            own = flat(record)
            if not own.keys() >= set(keys):
                spelled = {plain_name(key): value for key, value in own.items()}
                own = {key: spelled.get(plain_name(key)) for key in keys} | own
                time = named_time(tuple(spelled)) if named_time(tuple(keys[:1])) == 0 else None
                if own[keys[0]] is None and time is not None:
                    own[keys[0]] = list(spelled.values())[time]
            return [own[key] for key in keys]
        if not self._names and isinstance(record, list | tuple):
            return [record[key] if key < len(record) else None for key in keys]
        self._reading.bad_row(number, f"expected source, target and time, not {shown(record)}")
        return None


def _is_standard(record: dict[Any, Any]) -> bool:
    return record.keys() == {"time", "source", "target"} and not isinstance(record["source"], dict)


def _paths(record: dict[str, Any], above: tuple[str, ...]) -> Iterator[tuple[str, tuple[str, ...]]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _paths(value, (*above, key))
        else:
            yield ".".join((*above, key)), (*above, key)
