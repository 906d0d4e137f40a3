"""Works out which ids the cells of an input stand for, once all of them have been seen."""

import re
from collections import Counter
from collections.abc import Callable, Collection

import numpy as np

from coterie.core.arrays import Flags, Ints, Slots
from coterie.core.ids import folded
from coterie.errors import AmbiguityError, InputError, shown
from coterie.reading.budget import EDGE_BYTES, ID_BYTES
from coterie.reading.context import ReadContext
from coterie.reading.ids.lists import SEPARATORS, find_lists
from coterie.reading.ids.table import ROUNDING, IdTable, with_role

SPREADSHEET_DIGITS = 15  # a spreadsheet keeps so many digits of a number, and zeros the rest
_LONG_NUMBER = re.compile(r"[1-9][0-9]{15,}")


class IdResolver:
    """Maps the codes of an `IdTable` to indices into `names`.

    A code may stand for several ids, if its cell is a list. Several codes may stand for one id, if
    their cells differ only in spelling.

    Args:
        table: The distinct cells of the input.
        roles: For each code, whether it has been a source and whether it has been a target.
        context: The pass that read them.

    Attributes:
        names: Each id once.
    """

    def __init__(self, table: IdTable, roles: Flags, context: ReadContext) -> None:
        self._context, self._roles = context, roles
        self.names = table.names()
        # By code, with -1 for a list or a fault. It is None if each code is its own index.
        self._index_of: Slots | None = None
        self._lists: dict[int, list[int]] = {}  # the indices of each list's ids, by its code
        if table.unusual or table.faults:
            self._renumber(table, self._checked_lists(table))

    def merge_spellings(self, preferred: Collection[object]) -> None:
        """Merge the ids that differ only in spelling, such as `7` and `7.0`.

        A merged id takes its spelling from `preferred` if it is there. An id with only one
        spelling keeps that one.
        """
        suspects = [name for name in self.names if not name.islower() or "." in name or "<" in name]
        changed = {name: plain for name in suspects if (plain := folded(name)) != name}
        if not changed:
            return
        spellings = Counter(changed.get(name, name) for name in self.names)
        merged = {name: plain for name, plain in changed.items() if spellings[plain] > 1}
        if not merged:
            return
        self._note_merged(merged)
        chosen = {folded(str(name)): str(name) for name in preferred}

        def new_name(name: str) -> str:
            plain = merged.get(name, name)
            return chosen.get(plain, plain) if spellings[plain] > 1 else name

        self._rename(new_name)

    def check_rounding(self) -> None:
        """Raise `AmbiguityError` if the long numeric ids all end in zeros, as rounded ones do."""
        kept = SPREADSHEET_DIGITS
        long = [name for name in self.names if len(name) > kept and _LONG_NUMBER.fullmatch(name)]
        tails = "".join(name[kept:] for name in long)
        if len(long) > 2 and len(tails) >= 6 and not tails.strip("0"):
            raise AmbiguityError(f"every long id, such as {long[0]}, {ROUNDING}")

    def roles(self) -> Flags:
        """Return, for each of `names`, whether it is a source and whether it is a target."""
        if self._index_of is None:
            return self._roles[: len(self.names)]
        roles = np.zeros((len(self.names) + 1, 2), np.bool_)  # the last row absorbs the index -1
        for side in range(2):
            roles[self._index_of[self._roles[: len(self._index_of), side]], side] = True
        for code, indices in self._lists.items():
            roles[indices] |= self._roles[code]
        return roles[:-1]

    def resolve(self, codes: Slots) -> tuple[Slots, Ints | None]:
        """Turn pairs of codes into pairs of indices, with a pair for each id in a list.

        Returns:
            The pairs, and the row of `codes` that each came from. The rows are None if the input
            has no lists.
        """
        if self._index_of is None:
            return codes, None
        ends = self._index_of[codes]
        if not self._lists:
            return ends, None
        rows = np.arange(len(ends))
        for side in range(2):
            is_list = ends[:, side] < 0
            lists = [self._lists[code] for code in codes[rows[is_list], side].tolist()]
            sizes = np.ones(len(ends), np.int64)
            sizes[is_list] = list(map(len, lists))
            self._check_edge_count(int(sizes.sum()), len(ends))
            repeated = np.arange(len(ends)).repeat(sizes)
            ends, rows = ends[repeated], rows[repeated]
            ends[is_list[repeated], side] = [index for indices in lists for index in indices]
        return ends, rows

    def _checked_lists(self, table: IdTable) -> dict[int, list[str]]:
        """Find the lists. Check their items, and the cells that turned out to be no lists."""
        names, budget = self.names, self._context.budget
        if budget.budget_bytes:
            items = sum(names[code].count(mark) for code in table.unusual for mark in SEPARATORS)
            budget.check(items, EDGE_BYTES, "items in its lists of ids")
        lists = find_lists(names, table.unusual, self._roles[:, 0], self._context.diagnostics)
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

    def _note_merged(self, merged: dict[str, str]) -> None:
        diagnostics = self._context.diagnostics
        example, plain = next(iter(merged.items()))
        diagnostics.note(
            f"merged other spellings of {len(set(merged.values())):,} ids, such as "
            f"{shown(example)} with {shown(plain)}; "
            f"{diagnostics.option('ids')} exact keeps them apart"
        )
        diagnostics.implied["ids"] = "fold"

    def _check_edge_count(self, edges: int, rows: int) -> None:
        budget, limits = self._context.budget, self._context.options.limits
        most = min(budget.max_rows or 2**62, rows + limits.max_snapshot_edges)
        if edges > most:
            raise InputError(f"the lists of ids give more than the limit of {most} edges")
        budget.check(edges, EDGE_BYTES, "edges in its lists of ids")
