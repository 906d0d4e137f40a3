"""Reads a short table of ids, such as those that a user knows to be bad."""

import csv
import io
from itertools import islice
from pathlib import Path

from coterie.errors import InputError
from coterie.reading.compression import unpacked
from coterie.reading.context import ReadContext
from coterie.reading.decoding import decoded
from coterie.reading.formats.layout import SAMPLE_LINES
from coterie.reading.formats.registry import is_text
from coterie.reading.raw_input import blocks_of, peek

MOST_BYTES = 2**28
SEPARATORS = "\t,;"


def read_cells(path: Path) -> list[list[str]]:
    """Return the rows of a text file, which may be compressed, without blank ones.

    Raises:
        InputError: The file is no text, is too large, or is empty.
        OSError: It cannot be read.
    """
    try:
        text = io.StringIO(_text_of(path))
        separator = _separator(list(islice(filter(str.strip, text), SAMPLE_LINES)))
        text.seek(0)
        rows = csv.reader(text, delimiter=separator, skipinitialspace=True)
        cells = [[cell.strip() for cell in row] for row in rows if "".join(row).strip()]
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
    if not cells:
        raise InputError(f"{path}: it holds no ids")
    return cells


def _separator(lines: list[str]) -> str:
    """Return a separator that is in at least half of the lines, since a title may have none."""
    usual = (mark for mark in SEPARATORS if 2 * sum(mark in line for line in lines) >= len(lines))
    return next(usual, "\t")


def _text_of(path: Path) -> str:
    head, blocks = peek(unpacked(blocks_of(path)))
    if not is_text(head):
        raise InputError("expected a text file with one id on each line, or a CSV file")
    data = bytearray()
    for block in decoded(blocks, ReadContext()):
        data += block
        if len(data) > MOST_BYTES:
            raise InputError(f"more than the limit of {MOST_BYTES // 2**20} MiB")
    return data.decode()
