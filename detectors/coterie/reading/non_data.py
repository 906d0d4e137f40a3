"""Recognizes the rows of a table that are not data, such as a total or a log's status record."""

import re
from collections.abc import Iterable

import numpy as np

from coterie.core.arrays import Flags
from coterie.reading.cells import frame_as_json
from coterie.reading.context import ReadContext
from coterie.reading.formats.base import Cells
from coterie.reading.guessing.profiles import is_time
from coterie.reading.originals.cells import row_cells

SUMMARIES = "with a total, a balance or a footer"
NO_ENDS = "with neither a source nor a target"
# These cannot be anybody's name, whereas a payee may well be called Total or New Balance.
BALANCE = re.compile(
    r"((opening|closing|beginning|starting|ending|previous) balance|grand total"
    r"|balance (b/?f|c/?f|(brought |carried )?forward)|(anfangs|end)(saldo|bestand)"
    r"|(alter|neuer) (saldo|kontostand)|(saldo|solde) (ini[ctz]iale?|anterior|finale?))"
    r"( (as of|as at|on))?[\W\d]*",
    re.IGNORECASE,
)
_LABELS = (
    "total totale totali totals totaal subtotal sub-total sum summary summe gesamt gesamtsumme "
    "somme suma итого 合计 合計 balance saldo solde kontostand average count records rows "
    "trailer eof"
).split()
_SUMMARY = re.compile(
    rf"\W*({'|'.join(_LABELS)}|(record|row) count|end of \w+)\b.{{0,80}}|.{{1,40}} total"
    r"|\w+ balance\b.{0,40}"
    r"|\W*\d[\d,.]* (rows?|records?|results?|transactions?|entries)\b.{0,40}",
    re.IGNORECASE,
)


def has_summary_label(cells: Iterable[str]) -> bool:
    """Return whether a row has a cell such as `Total:`, `Closing balance` or `(60 rows)`."""
    return any(_SUMMARY.fullmatch(cell) or BALANCE.fullmatch(cell) for cell in cells)


def data_rows(cells: Cells, suspects: Flags, lacks_ends: Flags, context: ReadContext) -> Flags:
    """Return which rows to keep, and count the others as left out.

    Only a row that cannot be read as an edge is ever left out. If nothing shows that it has another
    purpose, it is kept, and so becomes a bad row.

    Args:
        cells: A batch of rows.
        suspects: The rows that cannot be read as edges.
        lacks_ends: The rows in which both ends are empty.
        context: The pass that they belong to.
    """
    kept, rows = np.ones(len(suspects), np.bool_), cells.taken(suspects).whole()
    lines = rows if isinstance(rows, list) else frame_as_json(rows).splitlines()
    for row, line in zip(np.flatnonzero(suspects).tolist(), lines, strict=True):
        values = list(row_cells(line).values())
        is_only_time = len(values) <= 1 and all(map(is_time, values))
        reason = NO_ENDS if lacks_ends[row] and not is_only_time else None
        if reason := SUMMARIES if has_summary_label(values) else reason:
            kept[row] = False
            context.leave_out(int(cells.numbers[row]), reason)
    return kept
