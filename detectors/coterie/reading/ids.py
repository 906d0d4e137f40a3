"""The ids in a column, as small numbers. Each distinct spelling is checked once."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

import msgspec
import numpy as np
import polars as pl

from coterie.core.arrays import Slots
from coterie.core.ids import id_text
from coterie.errors import AmbiguityError, InputError, LimitError, shown
from coterie.reading.context import ReadContext
from coterie.reading.decoding import BAD_BYTE
from coterie.reading.formats.base import Column, as_list
from coterie.reading.formats.frames import text_bytes
from coterie.reading.interning import Interner, Texts

MISSING = {*r"NULL null Null (null) \N \n - NaN nan NAN None NaT <NA> N/A #N/A n/a".split(), ""}
NO_ID = "\ufdd1"  # a noncharacter, before the reason why a value is no id
ID_BYTES, CHARACTER_BYTES = 440, 12  # over all the copies that a session makes
EXACT_FLOATS = 2**53
ROUNDING = (
    "was rounded by a spreadsheet or as a float, so different ids may have merged; "
    "export the ids as text"
)
_UNUSUAL = np.array([not re.match(r"[A-Za-z0-9_.:@/=-]", chr(byte)) for byte in range(256)])
_MISSING = Texts.of(sorted(MISSING))
_ROUNDED = re.compile(r"-?[0-9]([.,][0-9]+)?[eE]\+[0-9]{2}|-?[0-9]{17,}\.0")


class IdTable:
    """`names()[code]` is a spelling, trimmed. Two codes may have the same."""

    def __init__(self, reading: ReadContext) -> None:
        self._reading = reading
        self.faults: dict[int, InputError] = {}  # codes that are no id. `{}` stands for the role
        self.unusual: list[int] = []  # codes with more than letters, digits and a few marks
        self._interner = Interner()
        self._trimmed: dict[int, str] = {}  # where that differs from the spelling

    def __len__(self) -> int:
        return self._interner.count

    def names(self) -> Sequence[str]:
        if not (self.unusual or self.faults):
            return self._interner.texts
        return [self._trimmed.get(code, name) for code, name in enumerate(self._interner.texts)]

    def codes(self, columns: Iterable[Column]) -> list[Slots]:
        first, texts = len(self), list(map(self._spellings, columns))
        self._interner.make_room(texts)
        codes = list(map(self._interner.codes, texts))
        if len(self) > first:
            self._check_from(first)
        return codes

    def _spellings(self, column: Column) -> Texts:
        if isinstance(column, pl.Series) and (texts := self._texts(column)) is not None:
            return Texts.of(texts.fill_null("") if texts.has_nulls() else texts)
        cells = as_list(column)
        kinds = set(map(type, cells))
        if kinds != {str}:
            cells = list(map(str if kinds <= {str, int} else _text_of, cells))
        return Texts.of(cells)

    def _texts(self, column: pl.Series) -> pl.Series | None:
        """None where the values must be looked at one by one."""
        kind = column.dtype
        if kind.is_float() or kind.is_decimal():
            fits = column.abs() < EXACT_FLOATS if kind.is_float() else column == column
            if not (fits & (column == column.floor())).all():
                return None
            column = column.cast(pl.Int128)
        elif kind in (pl.List(pl.String), pl.List(pl.Int64)):
            self._check_length(column.explode(), many=True)
            return None
        elif not (kind.is_integer() or kind in (pl.String, pl.Categorical, pl.Enum, pl.Binary)):
            return None
        if kind == pl.Binary:
            self._check_length(column, many=True)
            return None
        self._check_length(texts := column if kind == pl.String else column.cast(pl.String), False)
        return texts

    def _check_length(self, column: pl.Series, many: bool) -> None:
        """Packed formats can repeat one long value at no cost."""
        most = max(2**24, 0 if many else 512 * len(column))
        if column.dtype in (pl.String, pl.Binary) and text_bytes(column) > most:
            raise LimitError("the ids are far longer than the limit max_id_length allows")

    def _check_from(self, first: int) -> None:
        known = self._interner.texts
        size = ID_BYTES * len(known) + CHARACTER_BYTES * int(known.starts[-1] - len(known))
        self._reading.budget.check(size, 1, "bytes' worth of different ids")
        lengths = known.starts[first + 1 :] - known.starts[first:-1] - 1
        doubtful = known.holding(_UNUSUAL, first) | (
            lengths > self._reading.options.limits.max_id_length
        )
        doubtful[[code - first for code in self._missing() if code >= first]] = True
        places = np.flatnonzero(doubtful) + first
        for code, spelling in zip(
            places.tolist(), known.taken(places) if len(places) else (), strict=True
        ):
            self._check(code, spelling)

    def _missing(self) -> list[int]:
        return [code for code in self._interner.find(_MISSING).tolist() if code >= 0]

    def _check(self, code: int, spelling: str) -> None:
        if (name := unicodedata.normalize("NFC", spelling.strip())) != spelling:
            self._trimmed[code] = name
        if fault := self.fault_of(name, may_list=True):
            self.faults[code] = fault
        else:
            self.unusual.append(code)

    def fault_of(self, name: str, may_list: bool = False) -> InputError | None:
        longest = self._reading.options.limits.max_id_length
        if name in MISSING:
            return InputError("the {} is missing" + f": it is {shown(name)}" * bool(name))
        if name.startswith(NO_ID):
            return InputError("{}: " + name[1:])
        if _ROUNDED.fullmatch(name):
            return AmbiguityError(f"the {{}} {shown(name)} {ROUNDING}")
        if BAD_BYTE in name or any("\ud800" <= c <= "\udfff" for c in name if not c.isascii()):
            flag = self._reading.diagnostics.option("encoding")
            return InputError(f"{{}}: the id {shown(name)} is not valid Unicode; give {flag}")
        parts = re.split(r"[,;|]", name) if may_list else [name]
        if max(map(len, parts)) > longest:
            return LimitError(f"the {{}} is longer than {longest} characters")
        if self._reading.parser.unit == "line" and any("\n" in part.strip() for part in parts):
            return AmbiguityError("the {} runs over several lines; check its quotes")
        return None


def _text_of(cell: Any) -> str:
    if cell is None or (isinstance(cell, float) and cell != cell):
        return ""
    if isinstance(cell, str):
        return str(cell)
    if isinstance(cell, bytes):
        return "0x" + cell.hex()
    if isinstance(cell, float) and abs(cell) >= EXACT_FLOATS:
        return f"{cell:.5E}"
    if (
        isinstance(cell, float | Decimal)
        and cell == cell
        and -(10**40) < cell < 10**40
        and cell == int(cell)
    ):
        return str(int(cell))
    try:
        if isinstance(cell, list | tuple):
            return msgspec.json.encode([id_text(_only_id(item)) for item in cell]).decode()
        return id_text(cell)
    except InputError as error:
        return f"{NO_ID}{error}"


def _only_id(item: Any) -> Any:
    """A list may hold objects, such as mentions, that each have an id."""
    keys = ("id", "address", "email", "username", "name")
    return (
        next((item[key] for key in keys if key in item), item) if isinstance(item, dict) else item
    )
