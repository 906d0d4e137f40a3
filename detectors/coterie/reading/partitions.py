"""Reads Hive's partition folders, such as `date=2026-03-16/`, as columns of the files in them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any
from urllib.parse import unquote

import msgspec
import polars as pl

from coterie.reading.cells import Column, FullRows, records_as_json
from coterie.reading.context import ReadContext
from coterie.reading.formats.base import Cells, InputTable, distinct_names
from coterie.reading.formats.registry import open_table

Partition = dict[str, str | None]  # each folder's value by its key
NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_FOLDER = re.compile(r"([^\W\d][\w.-]*)=(.*)")


def partition_of(path: str) -> Partition:
    """Return the keys and values of the partition folders directly above a file.

    >>> partition_of("a=1/logs/date=2026-03-16/time=09%3A30/part-0.parquet")
    {'date': '2026-03-16', 'time': '09:30'}
    """
    found: Partition = {}
    for folder in reversed(PurePath(path).parts[:-1]):
        if not (pair := _FOLDER.fullmatch(folder)):
            break
        found = {pair[1]: None if pair[2] == NO_VALUE else unquote(pair[2])} | found
    return found


def open_partitioned(source: Any, partition: Partition, context: ReadContext) -> InputTable | None:
    """Open a table as `open_table` does, with a column for each key that it does not have."""
    if not partition:
        return open_table(source, context)
    parser, record_filter = context.parser, context.parser.record_filter
    if record_filter:  # a table of records takes the filter as it is opened
        parser.record_filter = lambda numbers, rows: record_filter(numbers, _with(rows, partition))
    try:
        table = open_table(source, context)
    finally:
        parser.record_filter = record_filter
    return table and _widened(table, partition)


def _widened(table: InputTable, partition: Partition) -> InputTable:
    width, own = table.width, {name.casefold() for name in table.names}
    added = {key: value for key, value in partition.items() if key.casefold() not in own}
    values = list(added.values())

    def widened_cells(cells: Cells, places: list[int]) -> Cells:
        def column(place: int) -> Column:
            if place < width:
                return cells.columns[place] if place in cells.columns else cells.column(place)
            return pl.repeat(values[place - width], len(cells.numbers), dtype=pl.String, eager=True)

        return cells._replace(
            columns={place: column(place) for place in places},
            whole=lambda: _widened_rows(cells.whole(), added),
            column=column,
            records=lambda: _with(cells.records(), added),
        )

    def batches(places: list[int]) -> Iterator[Cells]:
        for cells in table.batches([place for place in places if place < width]):
            yield widened_cells(cells, places)

    # With no names to go by, a folder's date could be taken for the time in place of a finer one.
    shown_values = values if table.names or width < 3 else [None] * len(values)
    return replace(
        table,
        names=table.names and [*table.names, *added],
        labels=None if table.names else [*(table.labels or distinct_names([], width)), *added],
        sample=[
            [*row[:width], *[None] * (width - len(row)), *shown_values] for row in table.sample
        ],
        batches=batches,
    )


def _with(records: Sequence[Any], partition: Partition) -> list[Any]:
    return [{**r, **partition, **r} if isinstance(r, Mapping) else r for r in records]


def _widened_rows(rows: FullRows, partition: Partition) -> FullRows:
    if isinstance(rows, list):
        return records_as_json(_with(list(map(msgspec.json.decode, rows)), partition))
    return rows.with_columns(**{key: pl.lit(value, pl.String) for key, value in partition.items()})
