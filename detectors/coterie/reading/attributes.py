"""The columns beside an edge's own that the settings `where` and `amount` name."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import chain, compress
from typing import Any

import numpy as np

from coterie.core.arrays import Flags, Floats, Ints
from coterie.core.conditions import names_in, parse_condition
from coterie.errors import InputError, shown
from coterie.reading.context import FAULT_BYTES, ReadContext
from coterie.reading.diagnostics import Diagnostics
from coterie.reading.filters import Verdicts
from coterie.reading.formats.base import Cells, Column, Table, distinct_names
from coterie.reading.formats.records import field_of
from coterie.reading.formats.wrappers import flat
from coterie.reading.guessing.columns import place_of
from coterie.reading.numbers import NumberColumn
from coterie.reading.time_columns import TimeColumns
from coterie.reading.times import TimeParser, TimeStyle
from coterie.settings import Settings

LARGEST_AMOUNT = 1e100  # far above 256 bits, and far below a total that overflows
NAMES_SHOWN = 50


class Attributes:
    """A table must have each column. Records may lack a field, once the stream has shown it."""

    def __init__(self, settings: Settings, style: TimeStyle, reading: ReadContext) -> None:
        self._reading, self._amount = reading, settings.amount
        self._condition = parse_condition(settings.where) if settings.where else None
        self._tested = list(dict.fromkeys(names_in(self._condition))) if self._condition else []
        self._wanted = dict.fromkeys(self._tested, "where")
        self._wanted |= {self._amount: "amount"} if self._amount else {}
        marks = style.columns or {}
        self._numbers = {n: NumberColumn(n, marks.get(n, ""), reading) for n in self._wanted}
        self._times = cache(
            lambda _: TimeColumns(TimeParser(settings, TimeStyle(None, style.order), reading))
        )
        self._seen = set(marks)
        self._lacked: dict[str, list[str]] = {}  # a field, and those that records had instead
        self._has_rows = False
        self.endless = False  # whether a wrong name cannot wait for the end of the input
        self._places: dict[str, int] | None = None  # in the table being read. None for records
        self.left_out = self.without_amount = 0
        reading.parser.sift = self._sifted_records if self._condition else None

    @property
    def settled(self) -> dict[str, str] | None:
        return {n: self._numbers[n].marks for n in self._wanted if n in self._seen} or None

    def begin(self, table: Table) -> None:
        self._places, self._reading.parser.also_read = None, list(self._wanted)
        if self._wanted and not table.has_fields:
            names = table.labels or distinct_names(table.names, table.width)
            self._places = {name: self._place(name, table, names) for name in self._wanted}
            self._reading.parser.also_read = [names[place] for place in self._places.values()]
            self._seen.update(self._wanted)

    def amount_place(self, table: Table) -> int | None:
        with suppress(InputError):
            return place_of(self._amount, table.names, table.width, "") if self._amount else None
        return None

    def sample_of(self, table: Table) -> list[Sequence[Any]]:
        """The rows to guess columns by: those that `where` keeps, if there are enough."""
        if not (self._condition and self._places and self._reading.options.whole and table.sample):
            return table.sample
        quiet = replace(self._reading, diagnostics=Diagnostics())
        columns: dict[str, Column] = {
            name: [row[place] if place < len(row) else None for row in table.sample]
            for name, place in self._places.items()
        }
        with suppress(InputError):
            verdicts = Verdicts(
                self._condition, columns, lambda name: NumberColumn(name, "", quiet), self._times
            )
            if verdicts.kept.sum() >= 10:
                return list(compress(table.sample, verdicts.kept))
        return table.sample

    def sifted(self, cells: Cells) -> Cells:
        """Records have been sifted already."""
        if not (self._condition and self._places and len(cells.numbers)):
            return cells
        columns = {name: self._column(name, cells) for name in self._tested}
        kept = self._kept(columns, cells.numbers)
        return cells if kept.all() else cells.taken(kept)

    def amounts(self, cells: Cells, faults: dict[int, InputError]) -> Floats | None:
        """Adds to `faults` the rows whose amount cannot be read."""
        if not (name := self._amount):
            return None
        self._has_rows = True
        numbers = self._numbers[name].read(self._column(name, cells))
        wrong = np.flatnonzero(~(abs(numbers.values) <= LARGEST_AMOUNT) & ~numbers.missing)
        self._reading.budget.check(len(wrong), FAULT_BYTES, "bad rows")
        for row in wrong.tolist():
            cause = "not a clear number" if np.isnan(numbers.values[row]) else "too large"
            faults.setdefault(row, InputError(f"the amount {shown(numbers.texts[row])} is {cause}"))
        self.without_amount += int(numbers.missing.sum() - numbers.missing[list(faults)].sum())
        return numbers.values

    def finish(self) -> None:
        """At the end of the input."""
        for name in self._lacked:
            if name not in self._seen and (self._has_rows or name in self._tested):
                advice = "if it is optional, give it as null in the first record"
                raise InputError(f"{self._absence(name)}; {advice}")
        if rows := self.left_out:
            where = self._reading.diagnostics.option("where")
            told = f"left out {rows:,} row{'s' * (rows != 1)} by {where}"
            self._reading.diagnostics.note(told, guess=False)
        if rows := self.without_amount:
            self._reading.diagnostics.note(
                f"no amount in {rows:,} row{'s' * (rows != 1)}; totals omit them"
            )

    def _absence(self, name: str) -> str:
        there = ", ".join(map(shown, self._lacked[name])) or "empty records"
        return f"{self._wanted[name]}: there is no column {shown(name)}, only {there}"

    def _place(self, name: str, table: Table, names: list[str]) -> int:
        setting = self._wanted[name]
        if table.names.count(name) > 1:
            raise InputError(
                f"{setting}: two columns are named {shown(name)}; "
                "give the number of one, from 1" + " in `backticks`" * (setting == "where")
            )
        return place_of(name, names, len(names), setting)

    def _column(self, name: str, cells: Cells) -> Column:
        if self._places is not None:
            return cells.column(self._places[name])
        return self._field(name, cells.records())

    def _field(self, name: str, records: Sequence[Any]) -> Column:
        column = field_of(records, name)
        if column is not None:
            self._seen.add(name)
        elif name not in self._seen:
            if self.endless and name in self._lacked:
                return [None] * len(records)
            fields = chain(self._lacked.get(name, ()), *map(flat, records[:100]))
            self._lacked[name] = list(dict.fromkeys(fields))[:NAMES_SHOWN]
            if self.endless:
                self._reading.diagnostics.note(f"warning: so far, {self._absence(name)}")
        return column or [None] * len(records)

    def _sifted_records(
        self, numbers: Sequence[int], records: list[Any]
    ) -> tuple[list[int], list[Any]]:
        """Before columns are chosen, since a record that is left out may have none of them."""
        named = np.array([type(r) is dict or isinstance(r, Mapping) for r in records], np.bool_)
        kept = ~named
        if own := list(compress(records, named)):
            if self._amount and self._amount not in self._seen:
                self._field(self._amount, own)
            columns = {name: self._field(name, own) for name in self._tested}
            kept[named] = self._kept(columns, np.asarray(numbers)[named])
        return list(compress(numbers, kept)), list(compress(records, kept))

    def _kept(self, columns: dict[str, Column], numbers: Sequence[int] | Ints) -> Flags:
        assert self._condition
        verdicts = Verdicts(self._condition, columns, self._numbers.__getitem__, self._times)
        for row in np.flatnonzero(verdicts.undecided).tolist():
            self._reading.bad_row(int(numbers[row]), verdicts.fault(row))
        self.left_out += int((~verdicts.kept & ~verdicts.undecided).sum())
        return verdicts.kept
