"""Regroups blocks of text into blocks of whole lines, for the formats that have lines."""

from collections.abc import Iterable, Iterator

import numpy as np

from coterie.errors import LimitError
from coterie.limits import Limits
from coterie.reading.budget import MemoryBudget
from coterie.reading.context import ReadContext

LineBlocks = Iterator[tuple[int, bytes]]  # the number of a block's first line, and its lines
LINE_BYTES = 64  # the least memory that a line takes
SPLIT_BYTES = 32  # the memory for each byte of a line, once it is split into cells
PIECE_BYTES = 2**17
MIN_POLARS_LINES = 50  # Python handles fewer lines than these before polars has started


def line_blocks(texts: Iterable[bytes], context: ReadContext) -> LineBlocks:
    """Yield whole lines as soon as they have arrived. Each ends in a line feed, the last too."""
    budget = context.budget
    number, unfinished = 1, list[bytes]()
    for text in _in_pieces(texts, budget):
        budget.check(number, LINE_BYTES, "lines")
        if cut := text.rfind(b"\n") + 1:
            yield number, b"".join([*unfinished, memoryview(text)[:cut]])
            number, unfinished = number + count_byte(text, b"\n"), []
        unfinished.append(text[cut:])
        length = sum(map(len, unfinished))
        check_row_length(length, number, context.options.limits)
        budget.check(length, SPLIT_BYTES, "bytes in a line")
    if any(unfinished):
        yield number, b"".join([*unfinished, b"\n"])


def _in_pieces(texts: Iterable[bytes], budget: MemoryBudget) -> Iterator[bytes]:
    """Cut up blocks of very many lines, since even a short line takes hundreds of bytes."""
    for text in texts:
        is_large = budget.budget_bytes and len(text) > PIECE_BYTES
        if is_large and count_byte(text, b"\n") > PIECE_BYTES // 2:
            yield from (text[at : at + PIECE_BYTES] for at in range(0, len(text), PIECE_BYTES))
        elif text:
            yield text


def count_byte(text: bytes, byte: bytes) -> int:
    """Return how often one byte occurs. On a large block this is quicker than `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == byte[0]))


def check_row_length(length: int, line: int, limits: Limits) -> None:
    """Refuse an unfinished line, quoted cell or JSON value once it is too long."""
    if length > (limit := limits.max_row_length):
        raise LimitError(f"line {line}: longer than the limit of {limit} characters, or not closed")
