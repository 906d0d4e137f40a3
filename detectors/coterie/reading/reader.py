"""The one path from a table in any format to checked edges."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from coterie.core.arrays import Flags, Floats, Ints, Slots, grown
from coterie.durations import format_time
from coterie.errors import AmbiguityError, ExpansionError, InputError
from coterie.reading.attributes import Attributes
from coterie.reading.context import FAULT_BYTES, ReadContext
from coterie.reading.diagnostics import Diagnostics
from coterie.reading.edges import EDGE_BYTES, RECORD, Records, TimedEdges, only_used
from coterie.reading.formats.base import Cells, Column, Table, as_text
from coterie.reading.formats.table import table_of
from coterie.reading.guessing.columns import Columns, choose_columns
from coterie.reading.guessing.profiles import plain_name
from coterie.reading.ids import ID_BYTES, IdTable
from coterie.reading.originals import Originals
from coterie.reading.packing import Part
from coterie.reading.spellings import Spellings
from coterie.reading.time_columns import TimeColumns, joined, values_of
from coterie.reading.times import TimeParser, TimeStyle
from coterie.settings import Settings


class _Batch(NamedTuple):
    """Where some rows stood in the input."""

    first: int  # the origin of the first
    place: str  # such as `edges.csv, line`
    numbers: Sequence[int] | Ints


class Reader:
    """Read parts with `records`, then `finish`, and then turn the records into `edges`."""

    def __init__(self, settings: Settings, style: TimeStyle, reading: ReadContext) -> None:
        self._settings, self._reading = settings, reading
        self._times = TimeColumns(TimeParser(settings, style, reading))
        self.attributes = Attributes(settings, style, reading)
        self._left_out = Counter[str]()
        self._last: tuple[list[str], int, Columns] | None = None  # a table's names, width, columns
        self.columns: Columns | None = None  # of the first table
        self.labels: dict[str, str | None] = {}
        self.forget()

    def forget(self) -> None:
        """Start again with no ids and no rows, as an endless stream must."""
        self._ids, self._batches = IdTable(self._reading), list[_Batch]()
        self.sides: Flags = np.zeros((0, 2), np.bool_)  # code → seen as a source, as a target
        self._originals = Originals() if self._reading.options.keep_rows else None
        self._amounts: Floats | None = np.empty(0) if self._settings.amount else None
        self.rows = 0

    @property
    def style(self) -> TimeStyle:
        return self._times.parser.style._replace(columns=self.attributes.settled)

    def records(self, parts: Sequence[Part]) -> Iterator[Records]:
        def every_time() -> Iterator[Column]:
            # A bad row must not end the search for a telling date.
            quiet = replace(
                self._reading,
                options=replace(self._reading.options, skip_bad_rows=True),
                diagnostics=Diagnostics(as_flags=self._reading.diagnostics.as_flags),
                parser=replace(self._reading.parser),
            )
            attributes = Attributes(self._settings, self.style, quiet)
            for table in filter(None, (table_of(part.data, quiet) for part in parts)):
                attributes.begin(table)
                columns = self._columns_of(table, quiet, attributes)
                for cells in table.batches([*columns.time, columns.source, columns.target]):
                    yield joined([cells.columns[place] for place in columns.time] or [[]])

        for part in parts:
            self._reading.parser.file = part.name if len(parts) > 1 else ""
            try:
                if table := table_of(part.data, self._reading):
                    yield from self.records_of(table, every_time)
            except InputError as error:
                name = self._reading.parser.file
                raise type(error)(
                    str(error) if name in str(error) else f"{name}: {error}"
                ) from None

    def records_of(
        self, table: Table, every_time: Callable[[], Iterable[Column]] = tuple
    ) -> Iterator[Records]:
        self.attributes.begin(table)
        columns = self._columns_of(table, self._reading, self.attributes)
        self._last = (table.names, table.width, columns)
        if table.names or self._reading.parser.unit == "line" or table.columns is None:
            columns.announce(table.names, self._reading)
        self.labels, self.columns = (
            self.labels or columns.labels(table.names),
            self.columns or columns,
        )
        name = plain_name(columns.labels(table.names)["time"])
        places = [*columns.time, columns.source, columns.target, *(table.no_edge or ())[:1]]
        for cells in table.batches(list(dict.fromkeys(places))):
            cells = self._complete(self.attributes.sifted(cells))
            if no_edge := table.no_edge:
                marks = as_text(cells.columns[no_edge.place]).str.strip_chars().str.to_uppercase()
                cells = self._without(
                    cells, marks.is_in(no_edge.values).fill_null(False).to_numpy(), no_edge.reason
                )
            if len(cells.numbers):
                yield self._checked(cells, columns, name, every_time)

    def finish(self) -> None:
        self.spellings = Spellings(self._ids, self.sides[:, 0], self._reading)
        for reason, rows in self._left_out.items():
            self._reading.diagnostics.note(f"left out {rows:,} row{'s' * (rows != 1)} {reason}")
        self._left_out.clear()
        if self._reading.options.whole:
            self.spellings.check_rounding()
            if self._settings.ids != "exact":
                listed = self._settings.nodes if isinstance(self._settings.nodes, list) else []
                self.spellings.fold([*self._settings.mute, *listed])

    def edges(self, records: Records) -> TimedEdges:
        ends, rows = self.spellings.resolved(records["ends"])
        records = records if rows is None else records[rows]
        names, ends = only_used(self.spellings.names, ends)
        size = EDGE_BYTES * len(ends) + ID_BYTES * len(names)
        self._reading.budget.check(size, 1, "bytes' worth of edges and ids")
        origins = records["origin"].astype(np.int64)
        times = records["time"].copy()
        amounts = None if self._amounts is None else self._amounts[: self.rows]
        return TimedEdges(
            names, ends, times, origins, self.style, self._placer(), self._originals, amounts
        )

    def _placer(self) -> Callable[[int], str]:
        batches = self._batches

        def place(origin: int) -> str:
            batch = batches[bisect_right(batches, origin, key=lambda batch: batch.first) - 1]
            return f"{batch.place}{batch.numbers[origin - batch.first]}"

        return place

    def _columns_of(self, table: Table, reading: ReadContext, attributes: Attributes) -> Columns:
        if table.columns and not (reading.options.columns and table.width):
            return table.columns
        if self._last and self._last[:2] == (table.names, table.width):
            return self._last[2]  # so that the files of one export are read alike
        sample, amount = attributes.sample_of(table), attributes.amount_place(table)
        return choose_columns(table.names, sample, reading, amount)

    def _complete(self, cells: Cells) -> Cells:
        if not cells.cut_short:
            return cells
        short = np.isin(cells.numbers, list(cells.cut_short))
        for number in np.asarray(cells.numbers)[short].tolist():
            self._reading.bad_row(number, cells.cut_short[number])
        return cells.taken(~short)

    def _without(self, cells: Cells, dropped: Flags, reason: str) -> Cells:
        if not dropped.any():
            return cells
        self._left_out[reason] += int(dropped.sum())
        return cells.taken(~dropped)

    def _checked(
        self, cells: Cells, columns: Columns, name: str, every_time: Callable[[], Iterable[Column]]
    ) -> Records:
        reading, count = self._reading, len(cells.numbers)
        if (
            reading.budget.max_rows
            and self.rows + reading.diagnostics.skipped + count > reading.budget.max_rows
        ):
            raise ExpansionError(
                f"the input has more than the limit of {reading.budget.max_rows} rows; "
                "send it in parts"
            )
        reading.budget.check(self.rows + reading.diagnostics.skipped + count, EDGE_BYTES, "rows")
        records = np.empty(count, RECORD)
        ends: Slots = records["ends"]
        ends[:, 0], ends[:, 1] = self._ids.codes(
            cells.columns[p] for p in (columns.source, columns.target)
        )
        written = (
            joined([cells.columns[p] for p in columns.time]) if columns.time else [None] * count
        )
        self._times.settle(name, written)
        records["time"], faults = self._moments(written, every_time)
        if self._ids.faults:
            for row, side in np.argwhere(np.isin(ends, list(self._ids.faults)))[::-1].tolist():
                reading.budget.check(
                    reading.diagnostics.skipped + len(faults), FAULT_BYTES, "bad rows"
                )
                fault = self._ids.faults[int(ends[row, side])]
                faults[row] = type(fault)(str(fault).replace("{}", ("source", "target")[side], 1))
        amounts = self.attributes.amounts(cells, faults)
        if faults:
            self._report(faults, cells.numbers)
            kept = np.ones(count, np.bool_)
            kept[list(faults)] = False
            records, cells = records[kept], cells.taken(kept)
            amounts = None if amounts is None else amounts[kept]
        if self._amounts is not None:
            self._amounts = grown(self._amounts, self.rows + len(records))
            self._amounts[self.rows : self.rows + len(records)] = amounts
        self.sides = grown(self.sides, len(self._ids))
        for side in range(2):
            self.sides[records["ends"][:, side], side] = True
        records["origin"] = np.arange(self.rows, self.rows + len(records))
        self._batches.append(_Batch(self.rows, reading.parser.place(0)[:-1], cells.numbers))
        self.rows += len(records)
        if self._originals is not None:
            self._originals.add(cells.whole(), reading)
        return records

    def _report(self, faults: dict[int, InputError], numbers: Sequence[int] | Ints) -> None:
        for row, fault in sorted(faults.items()):
            if isinstance(fault, AmbiguityError):
                raise AmbiguityError(f"{self._reading.parser.place(int(numbers[row]))}: {fault}")
            self._reading.bad_row(int(numbers[row]), fault)

    def _moments(
        self, written: Column, every_time: Callable[[], Iterable[Column]]
    ) -> tuple[Ints, dict[int, InputError]]:
        """All are tried at once, and one by one only if that fails."""
        reading = self._reading
        now, latest = reading.options.now() if reading.options.now else None, reading.options.latest
        if now and not isinstance(written, pl.Series) and written.count(None) == len(written):
            return np.full(len(written), now), {}
        with suppress(InputError):
            times = self._times.parse(written)
            if latest is None or times.max() <= latest:
                return times, {}
        times, faults = np.zeros(len(written), np.int64), dict[int, InputError]()
        for row, value in enumerate(values := values_of(written)):
            try:
                times[row] = (
                    now if value is None and now else self._moment(value, values, every_time)
                )
                if latest is not None and times[row] > latest:
                    raise InputError(
                        f"the time {format_time(int(times[row]))} is in the future; "
                        "check it and its zone"
                    )
            except InputError as error:
                faults[row] = type(error)(str(error))  # without the frames that it holds
                reading.budget.check(
                    reading.diagnostics.skipped + len(faults), FAULT_BYTES, "bad rows"
                )
                if not reading.options.skip_bad_rows or isinstance(error, AmbiguityError):
                    break
        return times, faults

    def _moment(
        self, value: Any, near: list[Any], every_time: Callable[[], Iterable[Column]]
    ) -> int:
        """Where a date has two meanings, any other date in sight may settle their order."""
        parser = self._times.parser
        try:
            return parser.parse(value)
        except AmbiguityError:
            later = (
                parser.settle_order(dict.fromkeys(map(str, values_of(column))))
                for column in every_time()
            )
            if parser.style.order or not (parser.settle_order(near) or any(later)):
                raise
        return parser.parse(value)
