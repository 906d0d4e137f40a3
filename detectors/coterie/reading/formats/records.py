"""Mappings and tuples, from JSON or from Python."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from operator import itemgetter
from typing import Any

from coterie.errors import shown
from coterie.reading.columns import Columns, choose_columns, named_time, plain_name
from coterie.reading.options import Cells, Reading

SAMPLE = 100
STANDARD = ("time", "source", "target")


def record_cells(
    batches: Iterable[tuple[Sequence[int], list[Any]]], reading: Reading, guess: bool = True
) -> Iterator[Cells]:
    """Unless told to `guess`, a tuple is source, target and time."""
    keys: Sequence[Any] = ()
    for numbers, records in batches:
        keys = keys or _choose_keys(records[:SAMPLE], reading, guess)
        try:
            if not keys or set(map(type, records)) != {dict}:
                raise KeyError
            times, sources, targets = (list(map(itemgetter(key), records)) for key in keys)
        except (KeyError, ValueError):
            found = [_cells_of(r, n, keys, reading) for n, r in zip(numbers, records, strict=True)]
            numbers = [number for number, cells in zip(numbers, found, strict=True) if cells]
            times, sources, targets = ([cells[i] for cells in found if cells] for i in range(3))
        yield Cells(numbers, sources, targets, times)


def _flat(record: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """`{"user": {"id": 7}}` has the column `user.id`."""
    flat: dict[str, Any] = {}
    for key, value in record.items():
        nested = isinstance(value, Mapping)
        flat |= _flat(value, f"{prefix}{key}.") if nested else {f"{prefix}{key}": value}
    return flat


def _choose_keys(sample: list[Any], reading: Reading, guess: bool) -> Sequence[Any]:
    """The keys of time, source and target, and perhaps of a separate time of day."""
    first = sample[0] if sample and isinstance(sample[0], dict) else {}
    plain = first.keys() == set(STANDARD) and not isinstance(first["source"], dict)
    if plain and not reading.columns:
        Columns(0, 1, 2).announce(STANDARD, reading)
        return STANDARD
    if mappings := [_flat(record) for record in sample if isinstance(record, Mapping) and record]:
        names = list(dict.fromkeys(key for record in mappings for key in record))[:1000]
        rows = [[record.get(name, "") for name in names] for record in mappings]
        time, *rest = choose_columns(names, rows, reading)
        return ["time" if time is None else names[time], *(names[i] for i in rest if i is not None)]
    rows = [list(record) for record in sample if isinstance(record, list | tuple)]
    if not rows:
        return ()
    if reading.columns or (guess and len(rows[0]) > 2):
        return choose_columns([], rows, reading)[:3]
    return 2, 0, 1


def _cells_of(record: Any, number: int, keys: Sequence[Any], reading: Reading) -> list[Any] | None:
    by_name = bool(keys) and isinstance(keys[1], str)
    if by_name and isinstance(record, Mapping):
        flat = _flat(record)
        if not flat.keys() >= set(keys):
            spelled = {plain_name(key): value for key, value in flat.items()}
            flat = {key: spelled.get(plain_name(key)) for key in keys} | flat
            if flat[keys[0]] is None and (time := named_time(tuple(spelled))) is not None:
                flat[keys[0]] = list(spelled.values())[time]
        time, source, target, *clock = (flat[key] for key in keys)
        return [f"{time} {clock[0]}" if clock else time, source, target]
    if keys and not by_name and isinstance(record, list | tuple):
        return [record[key] if key is not None and key < len(record) else None for key in keys]
    reading.bad_row(number, f"expected source, target and time, not {shown(record)}")
    return None
