"""Parses numbers as people write them, such as `1,200.50`, `1.200,50 €` and `(5)`."""

import re
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import polars as pl

from coterie.core.arrays import Flags, Floats
from coterie.errors import shown
from coterie.reading.cells import Column, cell_texts
from coterie.reading.context import ReadContext
from coterie.reading.ids.table import MISSING

MAX_LENGTH = 400  # characters
_CURRENCY_CODES = (
    "USD EUR GBP JPY CNY RMB CHF CAD AUD NZD INR BRL MXN SEK NOK DKK PLN CZK HUF RUB TRY ZAR KRW "
    r"SGD HKD AED NGN KES IDR BTC ETH USDT USDC kr\.? zł Kč Fr\.? Rs\.?"
).split()
# The codes are reversed so that USDT is tried before USD.
_CURRENCY = re.compile("|".join([r"(?:US|[ACR])?[$¢£¥\u20a0-\u20bf]", *_CURRENCY_CODES[::-1]]))
_SIGNED = re.compile(r"\(\s*(?P<a>[^-+]+?)\s*\)|-\s*(?P<b>.+)|(?P<c>.+?)\s*-|\+?\s*(?P<plus>.+)")
_HEX = re.compile(r"0[xX][0-9a-fA-F]{1,64}")
# For each decimal mark: digits that may be in groups of three, or of two as in India.
_UNSIGNED = {
    mark: re.compile(
        rf"(?=.*[0-9])([0-9]*|[1-9][0-9]{{0,2}}(?P<gap>[{other_mark}'\u2019 \xa0\u202f])"
        rf"(([0-9]{{3}}(?P=gap))*|([0-9]{{2}}(?P=gap))+)[0-9]{{3}})"
        rf"([{mark}][0-9]*)?((?<=[0-9])[eE][+-]?[0-9]{{1,3}})?"
    )
    for mark, other_mark in (".,", ",.")
}
_AMBIGUOUS_POINT = r"^[+-]?[1-9][0-9]{0,2}\.[0-9]{3}$"  # 1.200 may be twelve hundred


class ParsedNumbers(NamedTuple):
    """One batch of a column, as numbers.

    Attributes:
        values: Each cell's value, or NaN if it is missing or is no number.
        missing: Whether each cell is empty, or a word such as NULL.
        texts: Each cell's text.
        rewritten: The form that Python can parse, for each text that is written otherwise.
    """

    values: Floats
    missing: Flags
    texts: pl.Series
    rewritten: dict[str, str]

    @property
    def invalid(self) -> Flags:
        """Whether each cell holds something that is no number."""
        return np.asarray(np.isnan(self.values) & ~self.missing)

    def exact(self, row: int) -> Decimal:
        """Return one cell's value with all its digits."""
        text = self.texts[row]
        return Decimal(self.rewritten.get(text, text))


def is_missing(texts: pl.Series) -> Flags:
    """Return whether each text is empty, or a word such as NULL."""
    return texts.is_in(MISSING).to_numpy()


class NumberColumnParser:
    """Parses the successive batches of one column of numbers.

    `1,200` has two meanings. The column's other numbers tell which, by their decimal mark.

    Attributes:
        marks: The decimal marks that the column has shown so far, in sorted order.
    """

    def __init__(self, name: str, marks: str, context: ReadContext) -> None:
        self._name, self.marks = name, marks
        self._diagnostics, self._parser_state = context.diagnostics, context.parser
        self._guessed: dict[str, str] = {}  # the first text that was read by each guessed mark
        self._currencies: set[str] = set()

    def parse(self, column: Column) -> ParsedNumbers:
        """Parse a batch. polars reads the plain numbers, and Python each distinct other text."""
        texts = cell_texts(column)
        values = texts.cast(pl.Float64, strict=False).to_numpy(writable=True)
        if isinstance(column, pl.Series) and column.dtype.is_numeric():
            return ParsedNumbers(values, np.isnan(values), texts, {})
        missing, is_plain = is_missing(texts), ~np.isnan(values)
        proves_point, is_ambiguous = _written_with_point(column, texts, is_plain)
        by_hand = ~is_plain & ~missing
        meanings = self._meanings_in(texts, by_hand)
        proven = {mark for by_mark in meanings.values() if len(by_mark) == 1 for mark in by_mark}
        self._learn_marks(proven | ({"."} if proves_point.any() else set()))
        if self.marks != ".":
            meanings |= self._meanings_in(texts, is_ambiguous)
            by_hand |= is_ambiguous
        rewritten = {text: self._choose(text, by_mark) for text, by_mark in meanings.items()}
        if rewritten:
            values[by_hand] = [float(rewritten[text]) for text in texts.filter(by_hand).to_list()]
        return ParsedNumbers(values, missing, texts, rewritten)

    def _learn_marks(self, marks: set[str]) -> None:
        self.marks = "".join(sorted(marks.union(self.marks)))
        for mark, text in self._guessed.items():
            if self.marks and mark not in self.marks:
                self._diagnostics.note(
                    f"warning: later numbers in {shown(self._name)} show that {shown(text)} was "
                    "misread; write them without marks between thousands"
                )

    def _meanings_in(self, texts: pl.Series, rows: Flags) -> dict[str, dict[str, str]]:
        distinct = dict.fromkeys(texts.filter(rows).to_list()) if rows.any() else {}
        return {text: self._meanings(text) for text in distinct}

    def _meanings(self, text: str) -> dict[str, str]:
        """Return a text's plain form for each decimal mark that fits, or for "" if any does."""
        if _HEX.fullmatch(text):
            return {"": str(int(text, 16))}
        if len(text) > MAX_LENGTH:
            return {}
        currency, number = _split_off_currency(text)
        by_mark = _plain_forms(number)
        if by_mark and currency:
            self._note_currency(currency)
        mark_is_irrelevant = len(by_mark) == 2 and by_mark["."] == by_mark[","]
        return {"": by_mark["."]} if mark_is_irrelevant else by_mark

    def _note_currency(self, currency: str) -> None:
        if len(self._currencies) < 2:
            self._currencies.add(currency)
            if len(self._currencies) == 2:
                both, name = " and ".join(sorted(self._currencies)), shown(self._name)
                self._diagnostics.note(f"warning: {name} mixes {both}; none is converted")

    def _choose(self, text: str, by_mark: dict[str, str]) -> str:
        """Return the meaning that fits the column's decimal mark, and guess if it has none yet."""
        if len(by_mark) < 2:
            return next(iter(by_mark.values()), "nan")
        if self.marks:
            return by_mark.get(self.marks, "nan")
        mark = "," if self._parser_state.delimiter == ";" else "."
        if mark not in self._guessed:
            self._guessed[mark] = text
            self._diagnostics.note(
                f"{shown(text)} in {shown(self._name)} is read as {float(by_mark[mark]):g}, "
                "since no other number there shows the decimal mark"
            )
        return by_mark[mark]


def _written_with_point(column: Column, texts: pl.Series, is_plain: Flags) -> tuple[Flags, Flags]:
    """Return which plain numbers prove a decimal point, and which have an ambiguous point."""
    has_point = texts.str.contains(".", literal=True).to_numpy() & is_plain
    if not isinstance(column, pl.Series):  # a true float says nothing of how texts are written
        has_point &= np.array([isinstance(cell, str) for cell in column], np.bool_)
    if not has_point.any():
        return has_point, has_point
    is_ambiguous = has_point & texts.str.contains(_AMBIGUOUS_POINT).to_numpy()
    return has_point & ~is_ambiguous, is_ambiguous


def _split_off_currency(text: str) -> tuple[str, str]:
    """Return a text's currency and the rest. The rest is empty if the currency splits digits."""
    if not (currency := _CURRENCY.search(text)):
        return "", text
    before, after = text[: currency.start()], text[currency.end() :]
    is_inside = any(map(str.isdigit, before)) and any(map(str.isdigit, after))
    return currency[0], "" if is_inside else before + after


def _plain_forms(number: str) -> dict[str, str]:
    """Return a signed number as Python writes it, for each decimal mark that fits it."""
    if not (signed := _SIGNED.fullmatch(number.replace("−", "-").strip())):
        return {}
    digits, sign = signed[signed.lastgroup or 0], "" if signed["plus"] else "-"
    return {
        mark: sign + digits.replace(match["gap"] or "_", "").replace(mark, ".")
        for mark, pattern in _UNSIGNED.items()
        if (match := pattern.fullmatch(digits))
    }
