"""Reads Excel's .xlsx. A sheet is read as the CSV that it would be saved as."""

from typing import NamedTuple

import polars as pl

from coterie.errors import InputError, shown
from coterie.reading.context import ReadContext
from coterie.reading.damage import parsing_errors
from coterie.reading.expansion.sizes import check_expansion
from coterie.reading.expansion.workbooks import check_workbook
from coterie.reading.formats.base import InputTable
from coterie.reading.formats.delimited import delimited_table
from coterie.reading.formats.lines import line_blocks
from coterie.reading.raw_input import Data, blocks_of, size_of

SHEETS_SHOWN = 50


class Sheet(NamedTuple):
    """One sheet of a workbook, with its cells as CSV."""

    name: str
    text: bytes


def load_sheets(data: Data, context: ReadContext) -> list[Sheet]:
    """Return the sheet that the options name, or else all that are not empty."""
    import fastexcel  # only this format needs it

    with parsing_errors("workbook"):
        check_workbook(data, context)
        book = fastexcel.read_excel(data)
    sheets, size = [], 0
    for name in _wanted(book.sheet_names, context):
        with parsing_errors("workbook"):
            cells = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars()
        if not cells.is_empty():
            # Many cells can share one long text, until they are written out.
            lengths = pl.all().str.len_bytes().cast(pl.Int64).sum()
            size += cells.select(pl.sum_horizontal(lengths)).item()
            check_expansion(size, size_of(data), context)
            sheets.append(Sheet(name, cells.write_csv(include_header=False).encode()))
    return sheets


def sheet_table(sheet: Sheet, context: ReadContext) -> InputTable | None:
    """Open a sheet as a table."""
    return delimited_table(line_blocks(blocks_of(sheet.text), context), context)


def _wanted(names: list[str], context: ReadContext) -> list[str]:
    """Return all the names, or the one that the option `sheet` gives by name or by number."""
    if (wanted := context.options.sheet) is None:
        return names
    known = {str(number): name for number, name in enumerate(names, 1)}
    known |= {name.strip().casefold(): name for name in names}
    if name := known.get(wanted.strip().casefold()):
        return [name]
    option, present = context.diagnostics.option("sheet"), map(shown, names[:SHEETS_SHOWN])
    raise InputError(f"{option}: there is no sheet {shown(wanted)}, only {', '.join(present)}")
