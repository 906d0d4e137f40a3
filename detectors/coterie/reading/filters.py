"""Which rows meet a condition. Cells are judged by their text, so every format gives the same."""

import operator
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from functools import cache
from typing import Any

import numpy as np
import polars as pl

from coterie.core.arrays import Flags, Ints
from coterie.core.conditions import Among, Comparison, Condition, Logic, Name, Value
from coterie.errors import AmbiguityError, InputError, shown
from coterie.reading.formats.base import Column
from coterie.reading.ids import EXACT_FLOATS
from coterie.reading.numbers import NumberColumn, Numbers, is_missing
from coterie.reading.originals import cell_texts
from coterie.reading.time_columns import TimeColumns

_SIGNS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
}
_TRUTHS = {True: "true t yes y 1 1.0".split(), False: "false f no n 0 0.0".split()}


class Verdicts:
    """Of one batch. A cell of the wrong kind is a fault only where the outcome hangs on it."""

    def __init__(
        self,
        condition: Condition,
        columns: Mapping[str, Column],
        numbers: Callable[[str], NumberColumn],
        times: Callable[[str], TimeColumns],
    ) -> None:
        self._times = times
        self._texts = cache(lambda name: cell_texts(columns[name]))
        self._numbers = cache(lambda name: numbers(name).read(columns[name]))
        self._moments = cache(self._read_moments)
        self._tests: list[pl.Series] = []  # null where a cell is of the wrong kind
        self._doubts: list[tuple[str, str, Flags]] = []
        logic = self._expression(condition)
        outcome = pl.DataFrame(self._tests).select(logic).to_series()
        self.kept: Flags = outcome.fill_null(False).to_numpy()
        self.undecided: Flags = outcome.is_null().to_numpy()

    def fault(self, row: int) -> str:
        name, kind = next((name, kind) for name, kind, rows in self._doubts if rows[row])
        return f"where: {shown(self._texts(name)[row])} in {shown(name)} is not {kind}"

    def _expression(self, condition: Condition) -> pl.Expr:
        if isinstance(condition, Comparison):
            return self._compared(condition.column.text, condition.sign, condition.other)
        if isinstance(condition, Among):
            return self._among(condition.column.text, condition.others)
        parts = list(map(self._expression, condition.parts))
        return _joined(condition, parts)

    def _test(self, holds: Flags, name: str = "", kind: str = "", wrong: Any = None) -> pl.Expr:
        test = pl.Series(str(len(self._tests)), holds, pl.Boolean)
        if wrong is not None and wrong.any():
            test = test.clone().scatter(np.flatnonzero(wrong), None)
            self._doubts.append((name, kind, wrong))
        self._tests.append(test)
        return pl.col(test.name)

    def _among(self, name: str, others: tuple[Name | Value, ...]) -> pl.Expr:
        parts = [
            self._compared(name, "==", other)
            for other in others
            if not isinstance(other, str | Decimal)
        ]
        if wanted := [other for other in others if isinstance(other, Decimal)]:
            own, exact = self._numbers(name), set(wanted)
            holds = np.isin(own.values, list(map(float, wanted)))
            for row in np.flatnonzero(holds & (abs(own.values) >= EXACT_FLOATS)).tolist():
                holds[row] = own.exact(row) in exact
            mixed = any(isinstance(other, str) for other in others)
            parts.append(self._test(holds, name, "a number", None if mixed else _wrong(own)))
        texts = [other for other in others if isinstance(other, str)]
        if texts or not parts:
            listed = cell_texts([*texts]).implode()
            parts.append(self._test(self._texts(name).is_in(listed).to_numpy()))
        return pl.any_horizontal(parts)

    def _compared(self, name: str, sign: str, other: Name | Value) -> pl.Expr:
        compare = _SIGNS[sign]
        if isinstance(other, Name):
            return self._columns_compared(name, sign, other.text)
        if isinstance(other, Decimal):
            own = self._numbers(name)
            holds = compare(own.values, float(other))
            if abs(other) >= EXACT_FLOATS:
                for row in np.flatnonzero(own.values == float(other)).tolist():
                    holds[row] = compare(own.exact(row), other)
            return self._test(holds, name, "a number", _wrong(own))
        missing = is_missing(texts := self._texts(name))
        if other is None:
            return self._test(missing)
        if isinstance(other, bool):
            holds, fails = (
                texts.str.to_lowercase().is_in(_TRUTHS[truth]).to_numpy()
                for truth in (other, not other)
            )
            return self._test(holds, name, "true or false", ~(holds | fails | missing))
        if isinstance(other, datetime):
            moments, known = self._moments(name)
            holds = compare(moments, self._times(name).parser.parse(other)) & known
            return self._test(holds, name, "a date", ~(known | missing))
        return self._test(compare(texts, cell_texts([other])).to_numpy() & ~missing)

    def _columns_compared(self, first: str, sign: str, second: str) -> pl.Expr:
        """As numbers where both are. Otherwise they are equal as text, and ordered as dates."""
        compare, a, b = _SIGNS[sign], self._numbers(first), self._numbers(second)
        holds = compare(a.values, b.values)
        for row in np.flatnonzero(
            (a.values == b.values) & (abs(a.values) >= EXACT_FLOATS)
        ).tolist():
            holds[row] = compare(a.exact(row), b.exact(row))
        if sign == "==":
            return self._test(holds | (a.texts == b.texts).to_numpy() | (a.missing & b.missing))
        others = (_wrong(a) | _wrong(b)) & ~(a.missing | b.missing)
        if others.any():
            (early, known), (late, also_known) = self._moments(first), self._moments(second)
            dated = _wrong(a) & _wrong(b) & known & also_known
            holds, others = np.where(dated, compare(early, late), holds), others & ~dated
        self._doubts.append((second, "a number", others & ~_wrong(a)))
        return self._test(holds, first, "a number", others)

    def _read_moments(self, name: str) -> tuple[Ints, Flags]:
        times, texts = self._times(name), self._texts(name)
        moments, known = np.zeros(len(texts), np.int64), ~is_missing(texts)
        times.settle(name.lower(), written := texts.filter(known))
        with suppress(InputError):
            moments[known] = times.parse(written)
            return moments, known
        times.parser.settle_order(distinct := written.unique(maintain_order=True).to_list())
        parsed = {}
        for text in distinct:
            try:
                parsed[text] = times.parser.parse(text)
            except AmbiguityError as doubt:
                raise AmbiguityError(f"where: {doubt}") from None
            except InputError:
                continue
        known &= np.array([text in parsed for text in texts], np.bool_)
        moments[known] = [parsed[text] for text in texts.filter(known)]
        return moments, known


def _joined(logic: Logic, parts: list[pl.Expr]) -> pl.Expr:
    if logic.word == "not":
        return ~parts[0]
    return pl.all_horizontal(parts) if logic.word == "and" else pl.any_horizontal(parts)


def _wrong(numbers: Numbers) -> Flags:
    return np.asarray(np.isnan(numbers.values) & ~numbers.missing)
