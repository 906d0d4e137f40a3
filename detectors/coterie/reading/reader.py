"""The one path from a table in any format to checked edges."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from coterie.core.arrays import Ints, Slots
from coterie.core.plural import count
from coterie.errors import AmbiguityError, InputError
from coterie.reading.attributes.columns import AttributeReader
from coterie.reading.budget import EDGE_BYTES, ID_BYTES
from coterie.reading.cells import Column, as_list, as_text
from coterie.reading.context import ReadContext
from coterie.reading.diagnostics import Diagnostics
from coterie.reading.edges import RECORD, Records, TimedEdges, only_used
from coterie.reading.expansion.sizes import check_rows_read
from coterie.reading.formats.base import Cells, InputTable, NonEdgeRows
from coterie.reading.formats.registry import open_table
from coterie.reading.guessing.columns import EdgeColumns, choose_columns
from coterie.reading.guessing.profiles import plain_name
from coterie.reading.ids.resolver import IdResolver
from coterie.reading.ids.table import with_role
from coterie.reading.rows_read import RowsRead
from coterie.reading.times import TimeStyle
from coterie.reading.times.columns import TimeColumnParser, join_time_columns
from coterie.reading.times.rows import row_times
from coterie.reading.unpacking import InputPart
from coterie.settings import Settings


class EdgeReader:
    """Reads the tables of one input into edges, in three steps.

    1. `read_parts` or `read_table` yields compact records, which the caller may sort.
    2. `resolve_ids` decides what the cells stand for, which it can only once it has seen them all.
    3. `edges` turns any of the records into `TimedEdges`.

    Args:
        settings: They say how ids and times are written, and give `where` and `amount`.
        style: What earlier input of the same stream settled.
        context: The pass over this input.
        is_endless: Whether the input may never end.

    Attributes:
        attributes: Applies `where` and `amount`. Call its `finish` at the end of the input.
        rows: What is known about the accepted rows.
        columns: The columns that were chosen in the first table.
        labels: What those columns are called.
    """

    def __init__(
        self, settings: Settings, style: TimeStyle, context: ReadContext, is_endless: bool = False
    ) -> None:
        self._settings, self._context = settings, context
        self._times = TimeColumnParser(settings, style, context)
        self._non_edges = Counter[str]()  # the rows that a format left out, by its reason
        self._last_choice: tuple[list[str], int, EdgeColumns] | None = None  # names, width, columns
        self.attributes = AttributeReader(settings, style, context, is_endless)
        self.rows = RowsRead(context, has_amounts=bool(settings.amount))
        self.columns: EdgeColumns | None = None
        self.labels: dict[str, str | None] = {}

    @property
    def style(self) -> TimeStyle:
        """What the rows so far have settled about later ones."""
        return self._times.parser.style._replace(columns=self.attributes.decimal_marks)

    def read_parts(self, parts: Sequence[InputPart]) -> Iterator[Records]:
        """Yield the records of all parts. If there are several, an error names its file."""
        for part in parts:
            name = self._context.parser.file = part.name if len(parts) > 1 else ""
            try:
                if table := open_table(part.data, self._context):
                    yield from self.read_table(table, parts)
            except InputError as error:
                message = str(error) if name in str(error) else f"{name}: {error}"
                raise type(error)(message) from None

    def read_table(self, table: InputTable, parts: Sequence[InputPart] = ()) -> Iterator[Records]:
        """Yield the records of one table. An ambiguous date has all `parts` searched for a hint."""
        columns = self._begin_table(table)
        time_name = plain_name(columns.labels(table.names)["time"])
        places = [*columns.places, *([table.non_edges.place] if table.non_edges else [])]
        for cells in table.batches(list(dict.fromkeys(places))):
            cells = self._without_incomplete(self.attributes.filter_cells(cells))
            if table.non_edges:
                cells = self._without_non_edges(cells, table.non_edges)
            if len(cells.numbers):
                yield self._records(cells, columns, time_name, parts)

    def resolve_ids(self) -> IdResolver:
        """Return what the cells so far stand for, and note the rows that a format left out."""
        ids = IdResolver(self.rows.ids, self.rows.roles, self._context)
        for reason, rows in self._non_edges.items():
            self._context.diagnostics.note(f"left out {count(rows, 'row')} {reason}")
        self._non_edges.clear()
        settings = self._settings
        if self._context.options.whole:
            ids.check_rounding()
            if settings.ids != "exact":
                listed = settings.nodes if isinstance(settings.nodes, list) else []
                ids.merge_spellings(preferred=[*settings.mute, *listed])
        return ids

    def edges(self, records: Records, ids: IdResolver, left_out: int = 0) -> TimedEdges:
        """Return the edges of some records. They report `left_out` rows as rejected by `where`."""
        ends, repeated = ids.resolve(records["ends"])
        if repeated is not None:
            records = records[repeated]
        names, ends = only_used(ids.names, ends)
        size = EDGE_BYTES * len(ends) + ID_BYTES * len(names)
        self._context.budget.check(size, 1, "bytes' worth of edges and ids")
        return TimedEdges(
            names,
            ends,
            times=records["time"].copy(),
            origins=records["origin"].astype(np.int64),
            style=self.style,
            place=self.rows.places.place,
            originals=self.rows.originals,
            amounts=self.rows.amounts,
            left_out=left_out,
        )

    def forget_rows(self) -> None:
        """Start again with no ids and no rows, so that an endless input takes bounded memory."""
        self.rows = RowsRead(self._context, has_amounts=bool(self._settings.amount))

    def _begin_table(self, table: InputTable) -> EdgeColumns:
        """Choose a table's columns, and tell the user of the choice if there was one to make."""
        for note in table.notes:
            self._context.diagnostics.note(note)
        columns = self._choose_columns(table, self.attributes, self._context)
        self._last_choice = (table.names, table.width, columns)
        if table.names or self._context.parser.unit == "line" or table.columns is None:
            columns.announce(table.names, self._context.diagnostics)
        if self.columns is None:
            self.columns, self.labels = columns, columns.labels(table.names)
            has_others = table.width > len(set(columns.places))
            self._context.parser.keeps_rows = self._context.options.keep_rows or has_others
        return columns

    def _choose_columns(
        self, table: InputTable, attributes: AttributeReader, context: ReadContext
    ) -> EdgeColumns:
        attributes.begin_table(table)
        if table.columns and not (context.options.columns and table.width):
            return table.columns
        if self._last_choice and self._last_choice[:2] == (table.names, table.width):
            return self._last_choice[2]  # so that the files of one export are read alike
        sample, amount_place = attributes.sample_of(table), attributes.amount_place(table)
        return choose_columns(table.names, sample, context, amount_place)

    def _all_times(self, parts: Sequence[InputPart]) -> Iterator[str]:
        """Read the whole input again in silence, and yield the distinct times of each batch."""
        if not parts:
            return
        # A bad row must not end the search for a date that shows the order of day and month.
        context = replace(
            self._context,
            options=replace(self._context.options, skip_bad_rows=True),
            diagnostics=Diagnostics(as_flags=self._context.diagnostics.as_flags),
            parser=replace(self._context.parser),
        )
        attributes = AttributeReader(self._settings, self.style, context)
        for table in filter(None, (open_table(part.data, context) for part in parts)):
            columns = self._choose_columns(table, attributes, context)
            for cells in table.batches(columns.places):
                yield from dict.fromkeys(map(str, as_list(_time_cells(cells, columns))))

    def _without_incomplete(self, cells: Cells) -> Cells:
        if not cells.cut_short:
            return cells
        is_short = np.isin(cells.numbers, list(cells.cut_short))
        for number in np.asarray(cells.numbers)[is_short].tolist():
            self._context.bad_row(number, cells.cut_short[number])
        return cells.taken(~is_short)

    def _without_non_edges(self, cells: Cells, rule: NonEdgeRows) -> Cells:
        marks = as_text(cells.columns[rule.place]).str.strip_chars().str.to_uppercase()
        is_non_edge = marks.is_in(rule.values).fill_null(False).to_numpy()
        if not is_non_edge.any():
            return cells
        self._non_edges[rule.reason] += int(is_non_edge.sum())
        return cells.taken(~is_non_edge)

    def _records(
        self, cells: Cells, columns: EdgeColumns, time_name: str, parts: Sequence[InputPart]
    ) -> Records:
        """Parse a batch's ids, times and amounts, and return the records of its good rows."""
        context, count = self._context, len(cells.numbers)
        check_rows_read(self.rows.count + context.diagnostics.skipped + count, context.budget)
        records = np.empty(count, RECORD)
        codes: Slots = records["ends"]
        ends = (cells.columns[columns.source], cells.columns[columns.target])
        codes[:, 0], codes[:, 1] = self.rows.ids.codes(ends)
        time_cells = _time_cells(cells, columns)
        self._times.settle_unit(time_name, time_cells)
        records["time"], faults = row_times(
            time_cells, self._times, context, self._all_times(parts)
        )
        self._add_id_faults(codes, faults)
        amounts = self.attributes.amounts(cells, faults)
        if faults:
            self._report_faults(faults, cells.numbers)
            is_good = np.ones(count, np.bool_)
            is_good[list(faults)] = False
            records, cells = records[is_good], cells.taken(is_good)
            amounts = None if amounts is None else amounts[is_good]
        records["origin"] = self.rows.add(cells, records["ends"], amounts)
        return records

    def _add_id_faults(self, codes: Slots, faults: dict[int, InputError]) -> None:
        if not (by_code := self.rows.ids.faults):
            return
        # Backwards, so that a row's source has the last word if both its ends are faulty.
        for row, side in np.argwhere(np.isin(codes, list(by_code)))[::-1].tolist():
            self._context.check_bad_rows(len(faults))
            faults[row] = with_role(by_code[int(codes[row, side])], ("source", "target")[side])

    def _report_faults(self, faults: dict[int, InputError], numbers: Sequence[int] | Ints) -> None:
        """Skip the bad rows or raise for the first. An ambiguity is never skipped."""
        for row, fault in sorted(faults.items()):
            if isinstance(fault, AmbiguityError):
                raise AmbiguityError(f"{self._context.parser.place(int(numbers[row]))}: {fault}")
            self._context.bad_row(int(numbers[row]), fault)


def _time_cells(cells: Cells, columns: EdgeColumns) -> Column:
    if not columns.time:
        return [None] * len(cells.numbers)
    return join_time_columns([cells.columns[place] for place in columns.time])
