"""Guards against Excel workbooks.

A sheet is loaded as a full rectangle, however few of its cells are filled, and a text that the
workbook stores once is copied into every cell that uses it.
"""

import re
import zipfile
from collections import Counter
from functools import reduce
from itertools import pairwise

from coterie.reading.context import ReadContext
from coterie.reading.expansion.archives import zip_member_blocks
from coterie.reading.expansion.sizes import check_expansion
from coterie.reading.raw_input import Data, open_data, size_of

CELL_BYTES = 16  # what a cell counts for as unpacked data
LOADED_CELL_BYTES = 128  # the memory that it takes while its sheet is loaded
_REFERENCE = re.compile(rb"""\br\s*=\s*["']([A-Za-z]*)([0-9]+)""")
_UNREFERENCED = re.compile(rb"<(?:\w+:)?(?:(row)|(c))\b(?![^<>]*\sr\s*=)|</(?:\w+:)?row>")
_SHARED_TEXT = re.compile(rb"<(?:\w+:)?si\b")
_SHARED_USE = re.compile(rb"""\st\s*=\s*["']s["'](?:[^<>]*><(?:\w+:)?v>([0-9]{1,9})</)?""")


def check_workbook(data: Data, context: ReadContext) -> None:
    """Refuse a workbook whose cells or texts would take too much memory once it is loaded."""
    budget, packed_bytes = context.budget, size_of(data)
    cells, text_lengths, uses = 0, [0], Counter[int]()
    with open_data(data) as file, zipfile.ZipFile(file) as archive:
        for entry in archive.infolist():
            budget.check(entry.file_size, 3, "bytes in a part of its workbook")
            xml = b"".join(zip_member_blocks(archive, entry))
            cells += _cells_spanned(xml)
            budget.check(cells, LOADED_CELL_BYTES, "cells")
            check_expansion(CELL_BYTES * cells, packed_bytes, context)
            if entry.filename.lower().endswith("sharedstrings.xml"):
                budget.check(xml.count(b"si>") // 2, LOADED_CELL_BYTES, "texts")
                text_lengths = _shared_text_lengths(xml) or text_lengths
            uses.update(int(use[1] or -1) for use in _SHARED_USE.finditer(xml))
    size = _copied_text_bytes(text_lengths, uses)
    budget.check(size, 4, "bytes of text")
    check_expansion(size, packed_bytes, context)


def _shared_text_lengths(xml: bytes) -> list[int]:
    starts = [text.start() for text in _SHARED_TEXT.finditer(xml)]
    return [end - start for start, end in pairwise([*starts, len(xml)])]


def _copied_text_bytes(lengths: list[int], uses: Counter[int]) -> int:
    """Return the size of all copies of shared texts. An unclear use counts as the longest text."""
    longest = max(lengths)
    return sum(
        count * (lengths[index] if 0 <= index < len(lengths) else longest)
        for index, count in uses.items()
    )


def _cells_spanned(xml: bytes) -> int:
    """Return an upper bound on the area of the rectangle that holds all of a sheet's cells."""
    rows, last_column = 0, b"A"
    for reference in _REFERENCE.finditer(xml):
        rows = max(rows, int(reference[2][:12]))
        last_column = max(last_column, reference[1][:8].upper(), key=lambda name: (len(name), name))
    # A row or a cell without a reference, such as B7, follows the one before it.
    run = longest_run = 0
    for tag in _UNREFERENCED.finditer(xml):
        rows += bool(tag[1])
        run = run + 1 if tag[2] else 0
        longest_run = max(longest_run, run)
    columns = reduce(lambda number, letter: 26 * number + letter - 64, last_column, 0)
    return max(rows, bool(longest_run)) * (columns + longest_run)
