"""Reads CSV in its dialects, whitespace-separated lists, and the logs that are written so."""

import re
from itertools import chain

from coterie.errors import InputError
from coterie.reading.context import ReadContext, ReadOptions
from coterie.reading.formats.base import InputTable, NonEdgeRows
from coterie.reading.formats.layout import SAMPLE_LINES, TextLayout, find_layout, is_comment
from coterie.reading.formats.lines import SPLIT_BYTES, LineBlocks
from coterie.reading.formats.splitting import RowSplitter
from coterie.reading.guessing.columns import EdgeColumns
from coterie.reading.guessing.profiles import is_time

_KONECT_HEADER = re.compile(r'"?% *(sym|asym|bip)[\s,;|]+(\w*)', re.IGNORECASE)


def delimited_table(blocks: LineBlocks, context: ReadContext) -> InputTable | None:
    """Open blocks of delimited lines as a table. None means that they hold only comments."""
    head, lines, layout = _read_until_layout(blocks, context)
    if layout is None:
        if len(lines) <= SAMPLE_LINES and all(is_comment(x) or not x.strip() for x in lines):
            return None
        raise InputError("found no table; expected rows such as 2026-03-02T09:00:05Z,ana,bo")
    context.parser.delimiter = layout.delimiter
    rows = chain([(layout.first_row + 1, head.split(b"\n", layout.first_row)[-1])], blocks)
    table = InputTable(
        layout.names,
        [*layout.rows],
        lambda places: RowSplitter(layout, places, context).batches(rows),
    )
    if konect := _KONECT_HEADER.match(lines[0]):
        _apply_konect(table, konect[1].lower(), konect[2].lower(), context.options)
    return table


def _read_until_layout(
    blocks: LineBlocks, context: ReadContext
) -> tuple[bytes, list[str], TextLayout | None]:
    """Take blocks until the layout is clear. Return their text, its first lines and the layout."""
    head, lines, layout = b"", list[str](), None
    for _, block in blocks:
        head += block
        context.budget.check(len(head), SPLIT_BYTES // 2, "bytes before its first row")
        lines = [line.decode() for line in head.split(b"\n", SAMPLE_LINES + 1)[:-1]]
        layout = find_layout(lines, context.options.columns)
        if (layout and _is_clear(layout)) or len(lines) > SAMPLE_LINES:
            break
    return head, lines, layout


def _is_clear(layout: TextLayout) -> bool:
    """Return whether enough has been seen to trust a layout.

    A live stream's first lines may be a title, but its next lines may be long in coming.
    """
    has_time = any(len(row) > 2 and any(map(is_time, row)) for row in layout.rows)
    return has_time or len(layout.rows) >= (1 if layout.names else 5)


def _apply_konect(table: InputTable, kind: str, weights: str, options: ReadOptions) -> None:
    """Fix the columns of a KONECT list, which are a source, a target, a weight and a time."""
    if table.width < 4 and not options.columns:
        raise InputError("this KONECT list has no times, which would be in column 4")
    table.columns = EdgeColumns({"time": 3}, source=0, target=1, two_kinds=kind == "bip")
    if weights in ("unweighted", "dynamic") and table.width > 2:
        table.non_edges = NonEdgeRows(2, ("-1",), "whose -1 ends an edge")
