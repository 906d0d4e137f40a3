"""What the reader keeps about the rows that it has accepted, until they become edges."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coterie.core.arrays import Floats, Ints, Slots, grown
from coterie.errors import InputError, LimitError
from coterie.reading.context import ReadContext
from coterie.reading.formats.base import Cells
from coterie.reading.ids.links import LinkTable
from coterie.reading.ids.table import IdTable
from coterie.reading.originals import Originals
from coterie.settings import Settings

MOST_UNASKED_BYTES = 2**29  # of compressed rows that are kept only to compare their other columns


class _NumberedBatch(NamedTuple):
    first_origin: int
    prefix: str  # such as `edges.csv, line`
    numbers: Sequence[int] | Ints


class RowPlaces:
    """Remembers the file and the line of each row, so that a later message can name them."""

    def __init__(self) -> None:
        self._batches: list[_NumberedBatch] = []

    def add(self, first_origin: int, prefix: str, numbers: Sequence[int] | Ints) -> None:
        """Add the line or row numbers of the next batch."""
        self._batches.append(_NumberedBatch(first_origin, prefix, numbers))

    def place(self, origin: int) -> str:
        """Return where a row was in the input, such as `edges.csv, line 7`."""
        index = bisect_right(self._batches, origin, key=lambda batch: batch.first_origin) - 1
        first_origin, prefix, numbers = self._batches[index]
        return f"{prefix} {numbers[origin - first_origin]}"


class RowsRead:
    """Everything about the accepted rows that their records do not hold.

    Attributes:
        count: The number of rows. The next row gets this as its origin.
        ids: The distinct cells of the source and target columns.
        links: The cells of the columns that `links` names, if it is set.
        places: Where each row was in the input.
        originals: The rows with all their columns, if those are kept.
    """

    def __init__(self, settings: Settings, context: ReadContext) -> None:
        self._context = context
        self.count = 0
        self.ids = IdTable(context)
        self.links = LinkTable(settings, context) if settings.links else None
        self.places = RowPlaces()
        self.originals = Originals() if context.options.keep_rows else None
        self._amounts: Floats | None = np.empty(0) if settings.amount else None

    @property
    def amounts(self) -> Floats | None:
        """The amount of each row, if the settings name one."""
        return None if self._amounts is None else self._amounts[: self.count]

    def add(self, cells: Cells, codes: Slots, amounts: Floats | None) -> Ints:
        """Add a batch of good rows with the codes of their ends, and return their origins.

        With `links`, the codes of a row's values follow that of its source.
        """
        first, self.count = self.count, self.count + len(codes)
        if self._amounts is not None:
            self._amounts = grown(self._amounts, self.count)
            self._amounts[first : self.count] = amounts
        self.ids.count_uses(codes[:, 0], side=0)
        if self.links:
            self.links.add(codes)
        else:
            self.ids.count_uses(codes[:, 1], side=1)
        self.places.add(first, self._context.parser.place_prefix(), cells.numbers)
        if self._context.parser.keeps_rows:
            self._keep(cells)
        return np.arange(first, self.count)

    def _keep(self, cells: Cells) -> None:
        """Add rows to the originals. Unless the caller asked for those, a failure only warns."""
        context, originals = self._context, self.originals or Originals()
        try:
            originals.add(cells.whole(), context)
            if originals.stored_bytes > MOST_UNASKED_BYTES and not context.options.keep_rows:
                raise LimitError(f"they take over {MOST_UNASKED_BYTES // 2**20:,} MiB compressed")
            self.originals = originals
        except InputError as error:
            if context.options.keep_rows:
                raise
            self.originals, context.parser.keeps_rows = None, False
            context.diagnostics.note(f"warning: the other columns are not compared: {error}")
