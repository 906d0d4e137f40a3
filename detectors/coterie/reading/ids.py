"""The ids in a column, as small numbers. Each distinct spelling is checked once."""

import re
import unicodedata
from decimal import Decimal
from itertools import count, repeat
from typing import Any

import msgspec
import numpy as np
import polars as pl

from coterie.core.arrays import Slots
from coterie.core.ids import id_text
from coterie.errors import AmbiguityError, InputError, LimitError, shown
from coterie.reading.decoding import BAD_BYTE
from coterie.reading.formats.base import Column, as_list
from coterie.reading.options import Reading

MISSING = {*r"NULL null Null (null) \N \n - NaN nan NAN None NaT <NA> N/A #N/A n/a".split(), ""}
NO_ID = "\ufdd1"  # a noncharacter, before the reason why a value is no id
ID_BYTES, CHARACTER_BYTES = 440, 12  # over all the copies that a session makes
EXACT_FLOATS = 2**53
ROUNDING = (
    "was rounded by a spreadsheet or as a float, so different ids may have merged; "
    "export the ids as text"
)
_UNUSUAL = re.compile(r"[^A-Za-z0-9_.:@/=-]")
_ROUNDED = re.compile(r"-?[0-9]([.,][0-9]+)?[eE]\+[0-9]{2}|-?[0-9]{17,}\.0")


class IdTable:
    """`names[code]` is a spelling, trimmed. Two codes may have the same."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self.names: list[str] = []
        self.faults: dict[int, InputError] = {}  # codes that are no id. `{}` stands for the role
        self.unusual: list[int] = []  # codes with more than letters, digits and a few marks
        self._size = 0
        self._codes: dict[str, int] = {}
        self._categories: pl.Categories | None = None
        self._of_category: Slots = np.empty(0, np.int32)

    def codes(self, column: Column) -> Slots:
        if isinstance(column, pl.Series) and (texts := self._texts(column)) is not None:
            self._categories = self._categories or pl.Categories.random()
            # polars forgets the categories once no series has them, so one is held.
            self._held = texts.fill_null("").cast(pl.Categorical(self._categories))
            new = self._held.filter(self._held.to_physical() >= len(self._of_category)).unique()
            new = new.gather(new.to_physical().arg_sort()).cast(pl.String)
            self._of_category = np.concatenate([self._of_category, self._entered(new.to_list())])
            return np.asarray(self._of_category[self._held.to_physical().to_numpy()])
        cells = as_list(column)
        kinds = set(map(type, cells))
        if kinds != {str}:
            cells = list(map(str if kinds <= {str, int} else _text_of, cells))
        self._entered(list(dict.fromkeys(cells)))
        return np.fromiter(map(self._codes.__getitem__, cells), np.int32, len(cells))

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
        self._check_length(texts := column.cast(pl.String), many=False)
        return texts

    def _check_length(self, column: pl.Series, many: bool) -> None:
        """Packed formats can repeat one long value at no cost."""
        if column.dtype in (pl.String, pl.Binary):
            size = column.cast(pl.Binary).bin.size().cast(pl.Int64).sum()
            if size > max(2**24, 0 if many else 512 * len(column)):
                raise LimitError("the ids are far longer than the limit max_id_length allows")

    def _entered(self, spellings: list[str]) -> Slots:
        first, known = len(self.names), self._codes
        new = [spelling for spelling in spellings if spelling not in known] if known else spellings
        self._size += ID_BYTES * len(new) + CHARACTER_BYTES * sum(map(len, new))
        self._reading.check_room(self._size, 1, "bytes' worth of different ids")
        known.update(zip(new, count(first)))
        self.names += new
        longest = self._reading.limits.max_id_length
        if (
            _UNUSUAL.search("".join(new))
            or not MISSING.isdisjoint(new)
            or max(map(len, new), default=0) > longest
        ):
            for code, spelling in enumerate(new, first):
                if _UNUSUAL.search(spelling) or spelling in MISSING or len(spelling) > longest:
                    self._check(code)
        if new is spellings:
            return np.arange(first, len(self.names), dtype=np.int32)
        return np.fromiter(map(known.get, spellings, repeat(0)), np.int32, len(spellings))

    def _check(self, code: int) -> None:
        name = self.names[code] = unicodedata.normalize("NFC", self.names[code].strip())
        if fault := self.fault_of(name, may_list=True):
            self.faults[code] = fault
        else:
            self.unusual.append(code)

    def fault_of(self, name: str, may_list: bool = False) -> InputError | None:
        longest = self._reading.limits.max_id_length
        if name in MISSING:
            return InputError("the {} is missing" + f": it is {shown(name)}" * bool(name))
        if name.startswith(NO_ID):
            return InputError("{}: " + name[1:])
        if _ROUNDED.fullmatch(name):
            return AmbiguityError(f"the {{}} {shown(name)} {ROUNDING}")
        if BAD_BYTE in name or any("\ud800" <= c <= "\udfff" for c in name if not c.isascii()):
            flag = self._reading.option("encoding")
            return InputError(f"{{}}: the id {shown(name)} is not valid Unicode; give {flag}")
        parts = re.split(r"[,;|]", name) if may_list else [name]
        if max(map(len, parts)) > longest:
            return LimitError(f"the {{}} is longer than {longest} characters")
        if self._reading.unit == "line" and any("\n" in part.strip() for part in parts):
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
