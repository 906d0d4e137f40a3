"""Numbers as people write them: `1,200.50`, `1.200,50 €`, `(5)`."""

import re
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import polars as pl

from coterie.core.arrays import Flags, Floats
from coterie.errors import shown
from coterie.reading.context import ReadContext
from coterie.reading.formats.base import Column
from coterie.reading.ids import MISSING
from coterie.reading.originals import cell_texts

_CODES = (
    "USD EUR GBP JPY CNY RMB CHF CAD AUD NZD INR BRL MXN SEK NOK DKK PLN CZK HUF RUB TRY ZAR KRW "
    r"SGD HKD AED NGN KES IDR BTC ETH USDT USDC kr\.? zł Kč Fr\.? Rs\.?"
)
_CURRENCY = re.compile("|".join([r"(?:US|[ACR])?[$¢£¥\u20a0-\u20bf]", *_CODES.split()[::-1]]))
_SIGNED = re.compile(r"\(\s*(?P<a>[^-+]+?)\s*\)|-\s*(?P<b>.+)|(?P<c>.+?)\s*-|\+?\s*(?P<plus>.+)")
_HEX = re.compile(r"0[xX][0-9a-fA-F]{1,64}")
_WRITTEN = {
    mark: re.compile(
        rf"(?=.*[0-9])([0-9]*|[1-9][0-9]{{0,2}}(?P<gap>[{gaps}'\u2019 \xa0\u202f])"
        rf"(([0-9]{{3}}(?P=gap))*|([0-9]{{2}}(?P=gap))+)[0-9]{{3}})"
        rf"([{mark}][0-9]*)?((?<=[0-9])[eE][+-]?[0-9]{{1,3}})?"
    )
    for mark, gaps in (".,", ",.")
}
_EITHER = r"^[+-]?[1-9][0-9]{0,2}\.[0-9]{3}$"
_MISSING = pl.Series(sorted(MISSING)).implode()
LONGEST = 400  # characters


class Numbers(NamedTuple):
    values: Floats  # NaN where a cell is missing, or no number
    missing: Flags
    texts: pl.Series
    rewritten: dict[str, str]  # the plain form of those that have another

    def exact(self, row: int) -> Decimal:
        return Decimal(self.rewritten.get(text := self.texts[row], text))


def is_missing(texts: pl.Series) -> Flags:
    return texts.is_in(_MISSING).to_numpy()


class NumberColumn:
    """`1,200` has two meanings. The column's other numbers tell which, by their decimal mark."""

    def __init__(self, name: str, marks: str, reading: ReadContext) -> None:
        self._name, self._reading = name, reading
        self.marks = marks  # the decimal marks that it has shown
        self._guessed: dict[str, str] = {}  # a mark, and the first number that was read by it
        self._currencies: set[str] = set()

    def read(self, column: Column) -> Numbers:
        texts = cell_texts(column)
        values = texts.cast(pl.Float64, strict=False).to_numpy(writable=True)
        if isinstance(column, pl.Series) and column.dtype.is_numeric():
            return Numbers(values, np.isnan(values), texts, {})
        missing, odd = is_missing(texts), np.isnan(values)
        dotted = texts.str.contains(".", literal=True).to_numpy() & ~odd
        if not isinstance(column, pl.Series):
            dotted &= np.array([isinstance(cell, str) for cell in column], np.bool_)
        either = dotted & texts.str.contains(_EITHER).to_numpy() if dotted.any() else dotted
        odd &= ~missing
        meanings = {text: self._meanings(text) for text in _distinct(texts, odd)}
        shown_now = {mark for found in meanings.values() if len(found) == 1 for mark in found}
        self._learn(shown_now | ({"."} if (dotted & ~either).any() else set()))
        if self.marks != ".":
            meanings |= {text: self._meanings(text) for text in _distinct(texts, either)}
            odd |= either
        rewritten = {text: self._chosen(text, found) for text, found in meanings.items()}
        if rewritten:
            values[odd] = [float(rewritten[text]) for text in texts.filter(odd).to_list()]
        return Numbers(values, missing, texts, rewritten)

    def _learn(self, marks: set[str]) -> None:
        self.marks = "".join(sorted(marks.union(self.marks)))
        for mark, text in self._guessed.items():
            if self.marks and mark not in self.marks:
                self._reading.diagnostics.note(
                    f"warning: later numbers in {shown(self._name)} show that {shown(text)} was "
                    "misread; write them without marks between thousands"
                )

    def _meanings(self, text: str) -> dict[str, str]:
        """Its plain form by each decimal mark that fits, or by "" if the mark does not matter."""
        if _HEX.fullmatch(text):
            return {"": str(int(text, 16))}
        if len(text) > LONGEST:
            return {}
        currency = _CURRENCY.search(text)
        before, after = (
            (text[: currency.start()], text[currency.end() :]) if currency else ("", text)
        )
        if any(map(str.isdigit, before)) and any(map(str.isdigit, after)):
            return {}
        if not (signed := _SIGNED.fullmatch((before + after).replace("−", "-").strip())):
            return {}
        digits, sign = signed[signed.lastgroup or 0], "" if signed["plus"] else "-"
        found = {
            mark: sign + digits.replace(match["gap"] or "_", "").replace(mark, ".")
            for mark, pattern in _WRITTEN.items()
            if (match := pattern.fullmatch(digits))
        }
        if found and currency and len(self._currencies) < 2:
            self._currencies.add(currency[0])
            if len(self._currencies) == 2:
                both = " and ".join(sorted(self._currencies))
                self._reading.diagnostics.note(
                    f"warning: {shown(self._name)} mixes {both}; none is converted"
                )
        return {"": found["."]} if len(found) == 2 and found["."] == found[","] else found

    def _chosen(self, text: str, found: dict[str, str]) -> str:
        if len(found) < 2:
            return next(iter(found.values()), "nan")
        if self.marks:
            return found.get(self.marks, "nan")
        mark = "," if self._reading.parser.delimiter == ";" else "."
        if mark not in self._guessed:
            self._guessed[mark] = text
            self._reading.diagnostics.note(
                f"{shown(text)} in {shown(self._name)} is read as {float(found[mark]):g}, "
                "since no other number there shows the decimal mark"
            )
        return found[mark]


def _distinct(texts: pl.Series, rows: Flags) -> list[str]:
    return list(dict.fromkeys(texts.filter(rows).to_list())) if rows.any() else []
