"""Excel's .xlsx. A sheet is read as the CSV that it would be saved as."""

import re
import zipfile
from functools import reduce

import polars as pl

from coterie.errors import InputError, shown
from coterie.reading.decoding import in_lines
from coterie.reading.formats.base import Table
from coterie.reading.formats.delimited import delimited_table
from coterie.reading.options import Reading
from coterie.reading.packing import Data, blocks_of, check_expansion, opened, size_of

CELL_BYTES = 16
_PLACE = re.compile(rb"""\br\s*=\s*["']([A-Za-z]*)([0-9]+)""")


def workbook_table(data: Data, reading: Reading) -> Table | None:
    import fastexcel

    try:
        check_expansion(CELL_BYTES * _cells_spanned(data), size_of(data), reading)
        book = fastexcel.read_excel(data)
        sheets = {
            name: book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars()
            for name in book.sheet_names
        }
        name, sheet = max(sheets.items(), key=lambda entry: len(entry[1]))
    except InputError:
        raise
    except (
        Exception,
        pl.exceptions.PanicException,
    ) as error:  # zipfile and calamine have many kinds
        raise InputError(f"cannot read the workbook: {str(error).splitlines()[0]}") from None
    if sum(len(other) > 0 for other in sheets.values()) > 1:
        reading.note(f"read the workbook's longest sheet, {shown(name)}, and no other")
    if sheet.is_empty():
        return None
    # Many cells can share one long text.
    size = sheet.select(pl.sum_horizontal(pl.all().str.len_bytes().cast(pl.Int64).sum())).item()
    check_expansion(size, size_of(data), reading)
    text = sheet.write_csv(include_header=False).encode()
    return delimited_table(in_lines(blocks_of(text), reading), reading)


def _cells_spanned(data: Data) -> int:
    """A sheet is loaded as a full rectangle, however few of its cells are filled."""
    total = 0
    with opened(data) as file, zipfile.ZipFile(file) as archive:
        for name in archive.namelist():
            rows, letters = 0, b"A"
            for found in _PLACE.finditer(archive.read(name)):
                rows = max(rows, int(found[2][:12]))
                letters = max(letters, found[1][:8].upper(), key=lambda text: (len(text), text))
            total += rows * reduce(lambda number, letter: 26 * number + letter - 64, letters, 0)
    return total
