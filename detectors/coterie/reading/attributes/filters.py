"""Evaluates the condition `where`. Cells are judged by their text, so all formats agree."""

import operator
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from coterie.core.arrays import Flags, Ints
from coterie.core.conditions import Among, Comparison, Condition, Name, Value
from coterie.errors import AmbiguityError, InputError, shown
from coterie.reading.attributes.numbers import NumberColumnParser, is_missing
from coterie.reading.cells import Column, cell_texts
from coterie.reading.ids.table import EXACT_FLOATS
from coterie.reading.times.columns import TimeColumnParser

Compare = Callable[[Any, Any], Any]
_OPERATORS: dict[str, Compare] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
}
_BOOLEAN_WORDS = {True: "true t yes y 1 1.0".split(), False: "false f no n 0 0.0".split()}


class _WrongCells(NamedTuple):
    """The rows in which a column does not hold what a comparison `expected`, such as a number."""

    column: str
    expected: str
    rows: Flags


class FilterOutcome:
    """The outcome of a condition on one batch of rows.

    The logic has three values, as in SQL. A comparison with a cell of the wrong kind is unknown,
    which matters only if the rest of the condition does not decide.

    Args:
        condition: The parsed setting `where`.
        columns: The columns that it names.
        number_parser: Returns the parser for a named column's numbers.
        time_parser: Returns the parser for a named column's times.

    Attributes:
        kept: Whether each row meets the condition.
        undecided: Whether each row's outcome is unknown. Such a row is not kept.
    """

    def __init__(
        self,
        condition: Condition,
        columns: Mapping[str, Column],
        number_parser: Callable[[str], NumberColumnParser],
        time_parser: Callable[[str], TimeColumnParser],
    ) -> None:
        self._time_parser = time_parser
        self._texts = cache(lambda name: cell_texts(columns[name]))
        self._numbers = cache(lambda name: number_parser(name).parse(columns[name]))
        self._times = cache(self._parse_times)
        self._results: list[pl.Series] = []  # one for each comparison, null where it is unknown
        self._wrong: list[_WrongCells] = []
        expression = self._expression(condition)
        outcome = pl.DataFrame(self._results).select(expression).to_series()
        self.kept: Flags = outcome.fill_null(False).to_numpy()
        self.undecided: Flags = outcome.is_null().to_numpy()

    def fault(self, row: int) -> str:
        """Return why a row is undecided."""
        name, expected, _ = next(wrong for wrong in self._wrong if wrong.rows[row])
        return f"where: {shown(self._texts(name)[row])} in {shown(name)} is not {expected}"

    def _expression(self, condition: Condition) -> pl.Expr:
        """Evaluate each comparison, and return the expression that combines their results."""
        if isinstance(condition, Comparison):
            return self._compare(condition.column.text, condition.sign, condition.other)
        if isinstance(condition, Among):
            return self._among(condition.column.text, condition.others)
        parts = list(map(self._expression, condition.parts))
        if condition.word == "not":
            return ~parts[0]
        return pl.all_horizontal(parts) if condition.word == "and" else pl.any_horizontal(parts)

    def _result(self, holds: Flags, wrong: _WrongCells | None = None) -> pl.Expr:
        """Store a comparison's result, and return the expression that refers to it."""
        result = pl.Series(str(len(self._results)), holds, pl.Boolean)
        if wrong is not None and wrong.rows.any():
            result = result.clone().scatter(np.flatnonzero(wrong.rows), None)
            self._wrong.append(wrong)
        self._results.append(result)
        return pl.col(result.name)

    def _among(self, name: str, others: tuple[Name | Value, ...]) -> pl.Expr:
        numbers = [other for other in others if isinstance(other, Decimal)]
        texts = [other for other in others if isinstance(other, str)]
        rest = [other for other in others if not isinstance(other, str | Decimal)]
        parts = [self._compare(name, "==", other) for other in rest]
        if numbers:
            parts.append(self._among_numbers(name, numbers, allows_text=bool(texts)))
        if texts or not parts:
            listed = cell_texts([*texts]).implode()
            parts.append(self._result(self._texts(name).is_in(listed).to_numpy()))
        return pl.any_horizontal(parts)

    def _among_numbers(self, name: str, wanted: list[Decimal], allows_text: bool) -> pl.Expr:
        numbers, exact = self._numbers(name), set(wanted)
        holds = np.isin(numbers.values, list(map(float, wanted)))
        for row in np.flatnonzero(holds & (abs(numbers.values) >= EXACT_FLOATS)).tolist():
            holds[row] = numbers.exact(row) in exact
        wrong = None if allows_text else _WrongCells(name, "a number", numbers.invalid)
        return self._result(holds, wrong)

    def _compare(self, name: str, sign: str, other: Name | Value) -> pl.Expr:
        compare = _OPERATORS[sign]
        if isinstance(other, Name):
            return self._compare_columns(name, compare, other.text)
        if isinstance(other, Decimal):
            return self._compare_with_number(name, compare, other)
        texts = self._texts(name)
        missing = is_missing(texts)
        if other is None:
            return self._result(missing)
        if isinstance(other, bool):
            words = texts.str.to_lowercase()
            holds, fails = (words.is_in(_BOOLEAN_WORDS[b]).to_numpy() for b in (other, not other))
            return self._result(
                holds, _WrongCells(name, "true or false", ~(holds | fails | missing))
            )
        if isinstance(other, datetime):
            times, is_time = self._times(name)
            holds = compare(times, self._time_parser(name).parser.parse(other)) & is_time
            return self._result(holds, _WrongCells(name, "a date", ~(is_time | missing)))
        return self._result(compare(texts, cell_texts([other])).to_numpy() & ~missing)

    def _compare_with_number(self, name: str, compare: Compare, other: Decimal) -> pl.Expr:
        numbers = self._numbers(name)
        holds = compare(numbers.values, float(other))
        if abs(other) >= EXACT_FLOATS:  # different numbers may then be the same float
            for row in np.flatnonzero(numbers.values == float(other)).tolist():
                holds[row] = compare(numbers.exact(row), other)
        return self._result(holds, _WrongCells(name, "a number", numbers.invalid))

    def _compare_columns(self, first: str, compare: Compare, second: str) -> pl.Expr:
        """Compare two numbers as such. Other cells are equal as text, or ordered as dates."""
        a, b = self._numbers(first), self._numbers(second)
        holds = compare(a.values, b.values)
        may_differ = (a.values == b.values) & (abs(a.values) >= EXACT_FLOATS)
        for row in np.flatnonzero(may_differ).tolist():
            holds[row] = compare(a.exact(row), b.exact(row))
        if compare is operator.eq:
            return self._result(holds | (a.texts == b.texts).to_numpy() | (a.missing & b.missing))
        unknown = (a.invalid | b.invalid) & ~(a.missing | b.missing)
        if unknown.any():
            (a_times, a_is_time), (b_times, b_is_time) = self._times(first), self._times(second)
            are_dates = a.invalid & b.invalid & a_is_time & b_is_time
            holds = np.where(are_dates, compare(a_times, b_times), holds)
            unknown &= ~are_dates
        self._wrong.append(_WrongCells(second, "a number", unknown & ~a.invalid))
        return self._result(holds, _WrongCells(first, "a number", unknown))

    def _parse_times(self, name: str) -> tuple[Ints, Flags]:
        """Return a column's times, and whether each cell is a time at all."""
        parser, texts = self._time_parser(name), self._texts(name)
        times, is_time = np.zeros(len(texts), np.int64), ~is_missing(texts)
        present = texts.filter(is_time)
        parser.settle_unit(name.lower(), present)
        with suppress(InputError):
            times[is_time] = parser.parse(present)
            return times, is_time
        by_text = _valid_times(present.unique(maintain_order=True).to_list(), parser)
        is_time &= np.array([text in by_text for text in texts], np.bool_)
        times[is_time] = [by_text[text] for text in texts.filter(is_time)]
        return times, is_time


def _valid_times(texts: list[str], column: TimeColumnParser) -> dict[str, int]:
    """Return the time of each text that is one. An ambiguous text is an error."""
    column.parser.settle_order(texts)  # beforehand, so that it holds for dates with points too
    times = {}
    for text, outcome in zip(texts, column.parser.parse_each(texts), strict=True):
        if isinstance(outcome, AmbiguityError):
            raise AmbiguityError(f"where: {outcome}")
        if not isinstance(outcome, InputError):
            times[text] = outcome
    return times
