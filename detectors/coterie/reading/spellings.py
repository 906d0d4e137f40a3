"""What the spellings in an input stand for: some are lists of ids, and some are the same id."""

import ast
import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from email.utils import getaddresses

import msgspec
import numpy as np

from coterie.core.arrays import Flags, Ints, Slots
from coterie.core.ids import MAIL, folded
from coterie.errors import AmbiguityError, InputError, shown
from coterie.reading.context import ReadContext
from coterie.reading.edges import EDGE_BYTES
from coterie.reading.ids import ID_BYTES, MISSING, ROUNDING, IdTable

SEPARATORS = (";", "|", ",", " ")
_MAIL = re.compile(MAIL)
_LONG_NUMBER = re.compile(r"[1-9][0-9]{15,}")


class Spellings:
    """From the codes of an `IdTable` to the places of ids in `names`."""

    def __init__(self, ids: IdTable, is_source: Flags, reading: ReadContext) -> None:
        self._reading = reading
        self.names = spelled = ids.names()
        self.place_of: Slots | None = None  # by code. None if each code is its own place
        self.lists: dict[int, list[int]] = {}  # code → places. Its own place is -1
        if not ids.unusual and not ids.faults:
            return
        if reading.budget.budget_bytes:
            items = sum(spelled[code].count(mark) for code in ids.unusual for mark in SEPARATORS)
            reading.budget.check(items, EDGE_BYTES, "items in its lists of ids")
        listed = _lists(spelled, ids.unusual, is_source, reading)
        for code in ids.unusual:
            for name in listed.get(code, [spelled[code]]):
                if fault := ids.fault_of(name):
                    raise type(fault)(str(fault).replace("{}", "id", 1))
        places: dict[str, int] = {}
        self.place_of = np.array(
            [
                -1 if code in listed or code in ids.faults else places.setdefault(name, len(places))
                for code, name in enumerate(spelled)
            ],
            np.int32,
        )
        self.lists = {
            c: [places.setdefault(n, len(places)) for n in names] for c, names in listed.items()
        }
        self.names = list(places)
        reading.budget.check(len(places), ID_BYTES, "different ids")

    def fold(self, preferred: Collection[object]) -> None:
        """Merge the ids that differ only in spelling. One that has no twin keeps its own."""
        spelled = [name for name in self.names if not name.islower() or "." in name or "<" in name]
        changed = {name: plain for name in spelled if (plain := folded(name)) != name}
        if not changed:
            return
        twins = Counter(changed.get(name, name) for name in self.names)
        chosen = {folded(str(name)): str(name) for name in preferred}
        merged = {name: plain for name, plain in changed.items() if twins[plain] > 1}
        if not merged:
            return
        example, plain = next(iter(merged.items()))
        self._reading.diagnostics.note(
            f"merged other spellings of {len(set(merged.values())):,} ids, such as "
            f"{shown(example)} with {shown(plain)}; "
            f"{self._reading.diagnostics.option('ids')} exact keeps them apart"
        )
        self._reading.diagnostics.implied["ids"] = "fold"
        self._rename(
            lambda name: chosen.get(p, p) if twins[p := merged.get(name, name)] > 1 else name
        )

    def _rename(self, new_name: Callable[[str], str]) -> None:
        places: dict[str, int] = {}
        moved = np.array(
            [*(places.setdefault(new_name(n), len(places)) for n in self.names), -1], np.int32
        )
        self.place_of = moved[:-1] if self.place_of is None else moved[self.place_of]
        self.lists = {code: moved[old].tolist() for code, old in self.lists.items()}
        self.names = list(places)

    def check_rounding(self) -> None:
        """A spreadsheet keeps 15 digits of a number, and writes zeros for the rest."""
        long = [name for name in self.names if len(name) > 15 and _LONG_NUMBER.fullmatch(name)]
        if (
            sum(len(name) - 15 for name in long) >= 6
            and len(long) > 2
            and not any(n[15:].strip("0") for n in long)
        ):
            raise AmbiguityError(f"every long id, such as {long[0]}, {ROUNDING}")

    def sides(self, by_code: Flags) -> Flags:
        """For each of `names`, whether it is a source and whether a target."""
        if self.place_of is None:
            return by_code[: len(self.names)]
        found = np.zeros((len(self.names) + 1, 2), np.bool_)
        for side in range(2):
            found[self.place_of[by_code[: len(self.place_of), side]], side] = True
        for code, places in self.lists.items():
            found[places] |= by_code[code]
        return found[:-1]

    def resolved(self, codes: Slots) -> tuple[Slots, Ints | None]:
        """The ends as places, and for each its row in `codes` where that is not its own."""
        if self.place_of is None:
            return codes, None
        ends, rows = self.place_of[codes], None
        for side in range(2 * bool(self.lists)):
            own = codes[:, side] if rows is None else codes[rows, side]
            listing = ends[:, side] < 0
            lists = [self.lists[code] for code in own[listing].tolist()]
            sizes = np.ones(len(ends), np.int64)
            sizes[listing] = list(map(len, lists))
            most = min(
                self._reading.budget.max_rows or 2**62,
                len(ends) + self._reading.options.limits.max_snapshot_edges,
            )
            if sizes.sum() > most:
                raise InputError(f"the lists of ids give more than the limit of {most} edges")
            self._reading.budget.check(int(sizes.sum()), EDGE_BYTES, "edges in its lists of ids")
            again = np.arange(len(ends)).repeat(sizes)
            ends, rows = ends[again], again if rows is None else rows[again]
            ends[listing[again], side] = [place for places in lists for place in places]
        return ends, rows


def _lists(
    spelled: Sequence[str], unusual: list[int], is_source: Flags, reading: ReadContext
) -> dict[int, list[str]]:
    cells = {code: spelled[code] for code in unusual}
    found = {
        code: parts for code, cell in cells.items() if (parts := _plainly_listed(cell)) is not None
    }
    alone = set(spelled)
    for mark in SEPARATORS:
        # "Cy, Jr." is one id. A list's items are ids elsewhere, and the list itself sends nothing.
        marked = {c: cell for c, cell in cells.items() if mark in cell and c not in found}
        split = {
            c: [p.strip() for p in cell.split(mark) if p.strip()]
            for c, cell in marked.items()
            if not is_source[c]
        }
        test = any if mark in ";|" else all
        vouched = sum(test(part in alone for part in parts) for parts in split.values() if parts)
        if 2 * vouched >= len(marked) > 0 or (
            mark == ","
            and 2 * sum(sum(p in alone for p in parts) > 0 for parts in split.values())
            > len(marked)
            > 2
        ):
            found |= split
        elif split and mark in ";|":
            reading.diagnostics.note(
                f"warning: {shown(marked[next(iter(split))])} may be a list, but is read as one id"
            )
    if several := [code for code, parts in found.items() if len(parts) > 1]:
        reading.diagnostics.note(
            f"a cell that lists several ids, such as {shown(cells[several[0]])}, "
            "gives an edge to each"
        )
    if not all(found.values()):
        reading.diagnostics.note("a row whose list of ids is empty gives no edge")
    return {code: [part for part in parts if part not in MISSING] for code, parts in found.items()}


def _plainly_listed(cell: str) -> list[str] | None:
    """The items of a list as JSON, Python or PostgreSQL write it, or several mail addresses."""
    if cell[0] + cell[-1] == "[]":
        for parse in (msgspec.json.decode, ast.literal_eval):
            with suppress(ValueError, SyntaxError, RecursionError, MemoryError, TypeError):
                items = parse(cell[:100_000])
                if isinstance(items, list) and all(type(item) in (str, int) for item in items):
                    return [str(item).strip() for item in items]
    if cell[0] + cell[-1] in ("[]", "{}") and "," in cell and ":" not in cell:
        return [part.strip(" \"'") for part in cell[1:-1].split(",")]
    if cell.count("@") > 1 or ("@" in cell and cell[-1] in ";,"):
        if "<" not in cell:
            parts = re.split(r"[\s,;|]+", cell.strip(" ;,"))
            return parts if all("@" in part for part in parts) else None
        addresses = [a for _, a in getaddresses([cell.replace(";", ",")]) if _MAIL.fullmatch(a)]
        return addresses if len(addresses) > 1 else None
    return None
