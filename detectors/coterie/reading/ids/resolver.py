"""Works out which ids the cells of an input stand for, once all of them have been seen."""

from collections.abc import Callable, Collection

import numpy as np
import polars as pl

from coterie.core.arrays import Ints, Slots
from coterie.core.folding import folded
from coterie.errors import AmbiguityError, InputError
from coterie.reading.budget import EDGE_BYTES, ID_BYTES
from coterie.reading.context import ReadContext
from coterie.reading.ids.lists import SEPARATORS, find_lists
from coterie.reading.ids.spellings import merged_spellings, warn_of_spellings, warn_of_unfolded
from coterie.reading.ids.table import ROUNDING, IdTable, with_role
from coterie.settings import Settings

SPREADSHEET_DIGITS = 15  # a spreadsheet keeps so many digits of a number, and zeros the rest
_LONG_NUMBER = r"^[1-9][0-9]{15,}$"


class IdResolver:
    """Maps the codes of an `IdTable` to indices into `names`.

    A code may stand for several ids, if its cell is a list. Several codes may stand for one id, if
    their cells differ only in spelling.

    Args:
        table: The distinct cells of the input.
        context: The pass that read them.

    Attributes:
        names: Each id once.
    """

    def __init__(self, table: IdTable, context: ReadContext) -> None:
        self._context, self._uses = context, table.uses[: len(table)]
        self.names = table.names()
        # By code, with -1 for a list or a fault. It is None if each code is its own index.
        self._index_of: Slots | None = None
        self._lists: dict[int, list[int]] = {}  # the indices of each list's ids, by its code
        if table.unusual or table.faults:
            self._renumber(table, self._checked_lists(table))

    def settle(
        self, settings: Settings, preferred: Collection[object], host_sides: tuple[bool, bool]
    ) -> None:
        """Check the ids, merge the spellings of one id in a whole input, and warn of what is left.

        Args:
            settings: They say whether and how ids are folded.
            preferred: A merged id takes its spelling from these, if it is among them.
            host_sides: Whether the sources and whether the targets are host names.
        """
        diagnostics = self._context.diagnostics
        if not self._context.options.whole:
            if settings.ids is None and settings.id_rules > 1:
                warn_of_unfolded(self.names, diagnostics)
            return
        names = self._as_series()
        _check_rounding(names)
        if settings.ids == "exact":
            return
        uses = self.uses()
        is_host = uses @ np.array(host_sides) > 0
        if merged := merged_spellings(names, uses.sum(axis=1), is_host, settings, diagnostics):
            given = map(str, preferred)
            chosen = {merged.get(name) or folded(name, settings.id_rules): name for name in given}
            self._rename(lambda name: chosen.get(new, new) if (new := merged.get(name)) else name)
            names = self._as_series()
        warn_of_spellings(names, settings, diagnostics)

    def uses(self) -> Ints:
        """Return, for each of `names`, the number of rows that have it as source and as target."""
        if self._index_of is None:
            return self._uses
        uses = np.zeros((len(self.names) + 1, 2), np.int64)  # the last row absorbs the index -1
        for side in range(2):
            np.add.at(uses[:, side], self._index_of, self._uses[:, side])
        for code, indices in self._lists.items():
            uses[indices] += self._uses[code]
        return uses[:-1]

    def resolve(self, codes: Slots) -> tuple[Slots, Ints | None]:
        """Turn pairs of codes into pairs of indices, with a pair for each id in a list.

        Returns:
            The pairs, and the row of `codes` that each came from. The rows are None if the input
            has no lists.
        """
        if not self._lists:
            return codes if self._index_of is None else self._index_of[codes], None
        sources, rows = self.expanded(codes[:, 0])
        targets, repeated = self.expanded(codes[rows, 1])
        return np.column_stack([sources[repeated], targets]), rows[repeated]

    def expanded(self, codes: Slots) -> tuple[Slots, Ints]:
        """Return the index of each id that some codes stand for, and which code it came from.

        A code that is no id gives the index -1.
        """
        indices = codes if self._index_of is None else self._index_of[codes]
        if not self._lists:
            return indices, np.arange(len(codes))
        unresolved = np.flatnonzero(indices < 0)
        lists = [self._lists.get(code, [-1]) for code in codes[unresolved].tolist()]
        sizes = np.ones(len(codes), np.int64)
        sizes[unresolved] = list(map(len, lists))
        self._check_edge_count(int(sizes.sum()), len(codes))
        repeated = np.arange(len(codes)).repeat(sizes)
        indices = indices[repeated]
        indices[indices < 0] = [index for own in lists for index in own]
        return indices, repeated

    def _as_series(self) -> pl.Series:
        return pl.Series(list(self.names), dtype=pl.String)

    def _checked_lists(self, table: IdTable) -> dict[int, list[str]]:
        """Find the lists. Check their items, and the cells that turned out to be no lists."""
        names, budget = self.names, self._context.budget
        if budget.budget_bytes:
            items = sum(names[code].count(mark) for code in table.unusual for mark in SEPARATORS)
            budget.check(items, EDGE_BYTES, "items in its lists of ids")
        lists = find_lists(names, table.unusual, self._uses[:, 0] > 0, self._context.diagnostics)
        for code in table.unusual:
            for name in lists.get(code, [names[code]]):
                if fault := table.fault_of(name):
                    raise with_role(fault, "id")
        return lists

    def _renumber(self, table: IdTable, lists: dict[int, list[str]]) -> None:
        indices: dict[str, int] = {}

        def index(name: str) -> int:
            return indices.setdefault(name, len(indices))

        by_code = [
            -1 if code in lists or code in table.faults else index(name)
            for code, name in enumerate(self.names)
        ]
        self._index_of = np.array(by_code, np.int32)
        self._lists = {code: list(map(index, items)) for code, items in lists.items()}
        self.names = list(indices)
        self._context.budget.check(len(indices), ID_BYTES, "different ids")

    def _rename(self, new_name: Callable[[str], str]) -> None:
        indices: dict[str, int] = {}
        new_indices = [indices.setdefault(new_name(name), len(indices)) for name in self.names]
        moved = np.array([*new_indices, -1], np.int32)  # so that the index -1 stays -1
        self._index_of = moved[:-1] if self._index_of is None else moved[self._index_of]
        self._lists = {code: moved[old].tolist() for code, old in self._lists.items()}
        self.names = list(indices)

    def _check_edge_count(self, edges: int, rows: int) -> None:
        budget, limits = self._context.budget, self._context.options.limits
        most = min(budget.max_rows or 2**62, rows + limits.max_snapshot_edges)
        if edges > most:
            raise InputError(f"the lists of ids give more than the limit of {most} edges")
        budget.check(edges, EDGE_BYTES, "edges in its lists of ids")


def _check_rounding(names: pl.Series) -> None:
    """Raise `AmbiguityError` if the long numeric ids all end in zeros, as rounded ones do."""
    long = names.filter(names.str.contains(_LONG_NUMBER)).to_list()
    tails = "".join(name[SPREADSHEET_DIGITS:] for name in long)
    if len(long) > 2 and len(tails) >= 6 and not tails.strip("0"):
        raise AmbiguityError(f"every long id, such as {long[0]}, {ROUNDING}")
