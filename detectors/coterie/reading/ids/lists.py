"""Finds the cells that list several ids, such as the recipients of a mail."""

import ast
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from email.utils import getaddresses

import msgspec

from coterie.core.arrays import Flags
from coterie.core.ids import MAIL
from coterie.core.syntax import parse_safely
from coterie.errors import shown
from coterie.reading.cells import id_of_item
from coterie.reading.diagnostics import Diagnostics
from coterie.reading.ids.table import MISSING

SEPARATORS = (";", "|", ",", " ")
_MAIL = re.compile(MAIL)


def find_lists(
    names: Sequence[str], candidates: list[int], is_source: Flags, diagnostics: Diagnostics
) -> dict[int, list[str]]:
    """Return the ids in each cell that is a list, by the cell's code.

    Some cells are lists by their syntax. A cell that only has a separator in it may be one id, as
    "Cy, Jr." is. It counts as a list if it is never a source, and such cells' parts are mostly ids
    elsewhere.

    Args:
        names: The text of every code.
        candidates: The codes that may be lists.
        is_source: Whether each code has been a source.
        diagnostics: Takes a note of each guess.
    """
    cells = {code: names[code] for code in candidates}
    lists = {code: items for code, cell in cells.items() if (items := _by_syntax(cell)) is not None}
    known = set(names)
    for separator in SEPARATORS:
        having = [code for code, cell in cells.items() if separator in cell and code not in lists]
        split = {code: _parts(cells[code], separator) for code in having if not is_source[code]}
        if _are_lists(split.values(), len(having), separator, known):
            lists |= split
        elif split and separator in ";|":
            example = shown(cells[next(iter(split))])
            diagnostics.note(f"warning: {example} may be a list, but is read as one id")
    _note_lists(lists, cells, diagnostics)
    return {code: [item for item in items if item not in MISSING] for code, items in lists.items()}


def _parts(cell: str, separator: str) -> list[str]:
    return [part.strip() for part in cell.split(separator) if part.strip()]


def _are_lists(split: Iterable[list[str]], cells: int, separator: str, known: set[str]) -> bool:
    """Return whether enough of the `cells` that have a separator consist of known ids."""
    are_known = [[part in known for part in parts] for parts in split if parts]
    some_known, all_known = sum(map(any, are_known)), sum(map(all, are_known))
    if separator in ";|":  # which rarely occur inside an id, so one known part is enough
        return 2 * some_known >= cells > 0
    return 2 * all_known >= cells > 0 or (separator == "," and 2 * some_known > cells > 2)


def _note_lists(
    lists: dict[int, list[str]], cells: dict[int, str], diagnostics: Diagnostics
) -> None:
    if several := [code for code, items in lists.items() if len(items) > 1]:
        example = shown(cells[several[0]])
        diagnostics.note(f"a cell that lists several ids, such as {example}, gives an edge to each")
    if not all(lists.values()):
        diagnostics.note("a row whose list of ids is empty gives no edge")


def _by_syntax(cell: str) -> list[str] | None:
    """Return the items of a JSON, Python or PostgreSQL list, or of a list of mail addresses."""
    brackets = cell[0] + cell[-1]
    if brackets == "[]" and (items := _literal_items(cell)) is not None:
        return items
    if brackets in ("[]", "{}") and "," in cell and ":" not in cell:
        return [part.strip(" \"'") for part in cell[1:-1].split(",")]
    if cell.count("@") > 1 or ("@" in cell and cell[-1] in ";,"):
        return _mail_addresses(cell)
    return None


def _literal_items(cell: str) -> list[str] | None:
    for parse in (msgspec.json.decode, _python_literal):
        with suppress(ValueError, SyntaxError, RecursionError, MemoryError, TypeError):
            items = parse(cell[:100_000])
            ids = list(map(id_of_item, items)) if isinstance(items, list) else [None]
            if all(type(item) in (str, int) for item in ids):
                return [str(item).strip() for item in ids]
    return None


def _python_literal(text: str) -> object:
    return parse_safely(lambda: ast.literal_eval(text))


def _mail_addresses(cell: str) -> list[str] | None:
    if "<" not in cell:
        parts = re.split(r"[\s,;|]+", cell.strip(" ;,"))
        return parts if all("@" in part for part in parts) else None
    found = [address for _, address in getaddresses([cell.replace(";", ",")])]
    addresses = [address for address in found if _MAIL.fullmatch(address)]
    return addresses if len(addresses) > 1 else None
