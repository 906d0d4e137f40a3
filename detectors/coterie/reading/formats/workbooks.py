"""Reads Excel's .xlsx. A sheet is read as the CSV that it would be saved as."""

import polars as pl

from coterie.errors import shown
from coterie.reading.context import ReadContext
from coterie.reading.damage import parsing_errors
from coterie.reading.expansion.sizes import check_expansion
from coterie.reading.expansion.workbooks import check_workbook
from coterie.reading.formats.base import FileFormat, InputTable
from coterie.reading.formats.delimited import delimited_table
from coterie.reading.formats.lines import line_blocks
from coterie.reading.raw_input import Data, blocks_of, size_of
from coterie.reading.unpacking import ZIP


def read_workbook(data: Data, context: ReadContext) -> InputTable | None:
    """Open a workbook's longest sheet as a table. None means that every sheet is empty."""
    with parsing_errors("workbook"):
        check_workbook(data, context)
        sheets = _load_sheets(data)
        name, sheet = max(sheets.items(), key=lambda entry: len(entry[1]))
    if sum(len(other) > 0 for other in sheets.values()) > 1:
        context.diagnostics.note(f"read the workbook's longest sheet, {shown(name)}, and no other")
    if sheet.is_empty():
        return None
    # Many cells can share one long text, until they are written out.
    size = sheet.select(pl.sum_horizontal(pl.all().str.len_bytes().cast(pl.Int64).sum())).item()
    check_expansion(size, size_of(data), context)
    text = sheet.write_csv(include_header=False).encode()
    return delimited_table(line_blocks(blocks_of(text), context), context)


def _load_sheets(data: Data) -> dict[str, pl.DataFrame]:
    import fastexcel  # only this format needs it

    book = fastexcel.read_excel(data)
    return {
        name: book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars()
        for name in book.sheet_names
    }


# Any other zip archive has been unpacked before a format is chosen.
WORKBOOK = FileFormat(lambda head: head.startswith(ZIP), read_workbook)
