"""Excel's .xlsx. A sheet is read as the CSV that it would be saved as."""

import re
import zipfile
from collections import Counter
from functools import reduce
from itertools import pairwise

import polars as pl

from coterie.errors import InputError, shown
from coterie.reading.context import ReadContext
from coterie.reading.decoding import in_lines
from coterie.reading.formats.base import Table
from coterie.reading.formats.delimited import delimited_table
from coterie.reading.packing import Data, blocks_of, check_expansion, opened, size_of, zipped_blocks

CELL_BYTES, LOADED_CELL_BYTES = 16, 128
_UNPLACED = re.compile(rb"<(?:\w+:)?(?:(row)|(c))\b(?![^<>]*\sr\s*=)|</(?:\w+:)?row>")
_SHARED_TEXT = re.compile(rb"<(?:\w+:)?si\b")
_SHARED_USE = re.compile(rb"""\st\s*=\s*["']s["'](?:[^<>]*><(?:\w+:)?v>([0-9]{1,9})</)?""")
_PLACE = re.compile(rb"""\br\s*=\s*["']([A-Za-z]*)([0-9]+)""")


def workbook_table(data: Data, reading: ReadContext) -> Table | None:
    import fastexcel

    try:
        _check_size(data, reading)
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
        reading.diagnostics.note(f"read the workbook's longest sheet, {shown(name)}, and no other")
    if sheet.is_empty():
        return None
    # Many cells can share one long text.
    size = sheet.select(pl.sum_horizontal(pl.all().str.len_bytes().cast(pl.Int64).sum())).item()
    check_expansion(size, size_of(data), reading)
    text = sheet.write_csv(include_header=False).encode()
    return delimited_table(in_lines(blocks_of(text), reading), reading)


def _check_size(data: Data, reading: ReadContext) -> None:
    """A sheet is loaded as a full rectangle, with a copy of its shared text in every cell."""
    cells, lengths, uses = 0, [0], Counter[int]()
    with opened(data) as file, zipfile.ZipFile(file) as archive:
        for entry in archive.infolist():
            reading.budget.check(entry.file_size, 3, "bytes in a part of its workbook")
            text = b"".join(zipped_blocks(archive, entry))
            cells += _cells_spanned(text)
            reading.budget.check(cells, LOADED_CELL_BYTES, "cells")
            check_expansion(CELL_BYTES * cells, size_of(data), reading)
            if entry.filename.lower().endswith("sharedstrings.xml"):
                reading.budget.check(text.count(b"si>") // 2, LOADED_CELL_BYTES, "texts")
                starts = [found.start() for found in _SHARED_TEXT.finditer(text)]
                lengths = [b - a for a, b in pairwise([*starts, len(text)])] or lengths
            uses.update(int(found[1] or -1) for found in _SHARED_USE.finditer(text))
    longest = max(lengths)
    size = sum(n * (lengths[i] if 0 <= i < len(lengths) else longest) for i, n in uses.items())
    reading.budget.check(size, 4, "bytes of text")
    check_expansion(size, size_of(data), reading)


def _cells_spanned(text: bytes) -> int:
    rows, letters = 0, b"A"
    for found in _PLACE.finditer(text):
        rows = max(rows, int(found[2][:12]))
        letters = max(letters, found[1][:8].upper(), key=lambda name: (len(name), name))
    # A row or a cell that names no place follows the one before it.
    run = longest = 0
    for found in _UNPLACED.finditer(text):
        rows, run = rows + bool(found[1]), run + 1 if found[2] else 0
        longest = max(longest, run)
    columns = reduce(lambda number, letter: 26 * number + letter - 64, letters, 0)
    return max(rows, bool(longest)) * (columns + longest)
