"""Parses the setting `where`. Python's parser gives the text its structure, but nothing is run."""

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from itertools import pairwise

from coterie.core.syntax import parse_safely
from coterie.errors import InputError, shown

DEEPEST = 50
EXAMPLE = 'rating > 0 and kind in ["pay", "gift"]'


@dataclass(frozen=True)
class Name:
    """The name of a column."""

    text: str


Value = Decimal | datetime | str | bool | None


@dataclass(frozen=True)
class Comparison:
    """A column that is less or greater than a value or another column."""

    column: Name
    sign: str  # one of < <= > >=
    other: Name | Value


@dataclass(frozen=True)
class Among:
    """A column that equals one of some values or other columns."""

    column: Name
    others: tuple[Name | Value, ...]


@dataclass(frozen=True)
class Logic:
    """Conditions joined by `and` or `or`, or one condition under `not`."""

    word: str  # and, or, not
    parts: tuple["Condition", ...]


Condition = Comparison | Among | Logic

_TOKEN = re.compile(
    r"""\s*(?:(?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')|`(?P<quoted>(?:[^`]|``)+)`"""
    r"|(?P<number>(?:[0-9]+(?:_[0-9]{3})*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?(?![\w.]))"
    r"|(?P<word>[\w@$][\w.@$]*)|(?P<mark>[=!<>&|]+|\S))",
    re.DOTALL,
)
_CONSTANTS = {"true": True, "false": False, "null": None, "none": None}
_WORDS = ("and", "or", "not", "in", "is")
_MARKS = {*"== != < <= > >= ( ) [ ] , - +".split()}
_MEANT = {"=": "==", "===": "==", "<>": "!=", "!==": "!=", "=>": ">=", "=<": "<=", "!": "not"}
_MEANT |= {"&&": "and", "&": "and", "||": "or", "|": "or", "~": "not", "“": '"', "\u2018": "'"}
_SIGNS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}
_MIRRORED = str.maketrans("<>", "><")
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}([T ][0-9]{2}:.*)?")
_NO_ORDER = re.compile(r"[+-]?[0-9][0-9.,/-]*( [0-9].*)?")


@lru_cache(maxsize=256)
def parse_condition(text: str) -> Condition:
    """Return the condition that a text states.

    Raises:
        InputError: The text is no condition. The message says how to write it.
    """
    # Placeholders replace names and values, since Python would refuse a column called `from`,
    # and would read the backslash in "CORP\ana" as an escape.
    terms: dict[str, Name | Value] = {}
    words = []
    for token in _TOKEN.finditer(text.rstrip()):
        if (word := token[0].strip()) not in _MARKS and word not in _WORDS:
            terms[word := f"t{len(terms)}"] = _term(token)
        words.append(word)
    try:
        tree = parse_safely(lambda: ast.parse(" ".join(words), mode="eval"))
        return _condition(tree.body, terms, DEEPEST)
    except (SyntaxError, RecursionError, MemoryError):
        raise InputError(
            f"cannot read {shown(text)}; expected a condition such as {EXAMPLE}, "
            "with `backticks` around a name that has spaces"
        ) from None


def names_in(condition: Condition) -> Iterator[str]:
    """Yield the name of each column that a condition reads."""
    if isinstance(condition, Logic):
        for part in condition.parts:
            yield from names_in(part)
    else:
        others = condition.others if isinstance(condition, Among) else (condition.other,)
        yield from (term.text for term in (condition.column, *others) if isinstance(term, Name))


def _term(token: re.Match[str]) -> Name | Value:
    """Return the column name or the value that a token stands for."""
    if token["text"]:
        text = re.sub(r"""\\(["'\\])""", r"\1", token["text"][1:-1])
        try:
            return datetime.fromisoformat(text) if _DATE.fullmatch(text) else text
        except ValueError:
            return text
    if token["quoted"]:
        return Name(token["quoted"].replace("``", "`"))
    if token["number"]:
        return Decimal(token["number"])
    if word := token["word"]:
        if word.lower() in _WORDS:
            raise InputError(f"write {word.lower()}, not {word}")
        if word[0].isdigit():
            raise InputError(f'{shown(word)} is no number; put text in "quotes"')
        return _CONSTANTS.get(word.lower(), Name(word))
    if (mark := token["mark"]) in _MEANT:
        raise InputError(f"write {_MEANT[mark]}, not {mark}")
    if mark in "\"'`":
        raise InputError(f"a {mark} is never closed")
    raise InputError(f"{shown(mark)} has no meaning here; put a name that has it in `backticks`")


def _condition(node: ast.expr, terms: dict[str, Name | Value], depth: int) -> Condition:
    if not depth:
        raise InputError(f"nested deeper than the limit of {DEEPEST}")
    if isinstance(node, ast.BoolOp):
        parts = tuple(_condition(part, terms, depth - 1) for part in node.values)
        return Logic("and" if isinstance(node.op, ast.And) else "or", parts)
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
        return Logic("not", (_condition(node.operand, terms, depth - 1),))
    if isinstance(node, ast.Compare):
        links = zip(node.ops, pairwise([node.left, *node.comparators]), strict=True)
        return Logic("and", tuple(_link(sign, *sides, terms) for sign, sides in links))
    if isinstance(term := _operand(node, terms), Name):
        return Among(term, (True,))
    raise InputError(f"a value alone is no condition; expected one such as {EXAMPLE}")


def _link(
    sign: ast.cmpop, left: ast.expr, right: ast.expr, terms: dict[str, Name | Value]
) -> Condition:
    """Return the condition for one comparison of a chain such as `0 < rating < 5`."""
    listed = isinstance(sign, ast.In | ast.NotIn)
    items = right.elts if listed and isinstance(right, ast.List | ast.Tuple) else [right]
    column, others = _operand(left, terms), [_operand(item, terms) for item in items]
    if listed and not (isinstance(column, Name) and Name not in map(type, others)):
        raise InputError('in takes a column and a list of values, as in kind in ["pay", "gift"]')
    order = _SIGNS.get(type(sign), "")
    if not isinstance(column, Name):
        column, others, order = others[0], [column], order.translate(_MIRRORED)
    if not isinstance(column, Name):
        raise InputError("a comparison needs a column; put an odd name in `backticks`, not quotes")
    if not order:
        among = Among(column, tuple(others))
        return among if isinstance(sign, ast.Eq | ast.Is | ast.In) else Logic("not", (among,))
    if (other := others[0]) is None or isinstance(other, bool):
        raise InputError("true, false and null have no order; use == or !=")
    if isinstance(other, str) and _NO_ORDER.fullmatch(other):
        raise InputError(
            f"{shown(other)} would be ordered as text; "
            'write a number without quotes, and a date as "2026-03-02"'
        )
    return Comparison(column, order, other)


def _operand(node: ast.expr, terms: dict[str, Name | Value]) -> Name | Value:
    if isinstance(node, ast.Name):
        return terms[node.id]
    if (
        isinstance(node, ast.UnaryOp)
        and isinstance(node.op, ast.USub | ast.UAdd)
        and isinstance(number := _operand(node.operand, terms), Decimal)
    ):
        return number.copy_negate() if isinstance(node.op, ast.USub) else number
    raise InputError(
        "only columns and values can be compared, with no arithmetic or functions; "
        'put a date in "quotes", and an odd name in `backticks`'
    )
