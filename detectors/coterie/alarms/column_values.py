"""One column's values in a group's rows, and the values and ranges that might set them apart."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from itertools import combinations, compress, repeat
from typing import NamedTuple

import numpy as np

from coterie.core.arrays import Flags, Floats, Ints
from coterie.reading.guessing.names import COUNTERS
from coterie.reading.guessing.profiles import is_time, plain_name
from coterie.reading.originals.cells import RowCells

MOST_VALUES = 40
QUANTILES = (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)
MOSTLY = 0.9
FEWEST_PAIRS = 20  # of rows with the same node, from which to tell how alike such rows are
TREND = 0.8  # the rank correlation with time from which a column counts as a clock
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2})?")
_PARTS_OF_TIMES = {*COUNTERS, *"time date hour minute week weekday dayofweek hourofday".split()}


class Values(NamedTuple):
    """A column's cells in some rows: as text, which is empty if missing, and as numbers or NaN."""

    texts: list[str]
    numbers: Floats

    @classmethod
    def of(cls, column: str, rows: Sequence[RowCells]) -> "Values":
        """Return one column of some rows."""
        texts = [row.get(column, "") for row in rows]
        return cls(texts, np.fromiter(map(_number, texts), np.float64, len(texts)))

    def taken(self, which: Flags) -> "Values":
        """Return the cells of the rows that a mask selects."""
        return Values(list(compress(self.texts, which.tolist())), self.numbers[which])

    def are_numbers(self) -> bool:
        """Return whether nearly all cells that are filled hold numbers."""
        filled = len(self.texts) - self.texts.count("")
        return bool(np.isfinite(self.numbers).sum() >= max(1, MOSTLY * filled))


class Candidates:
    """The commonest values in a group's rows, and then the ranges between the network's quantiles.

    Attributes:
        values: The values.
        is_range: Which of all candidates are ranges.
    """

    def __init__(self, own: Values, usual: Values) -> None:
        common = Counter(filter(None, own.texts)).most_common(MOST_VALUES)
        self.values, cuts = [text for text, count in common if count > 1], list[float]()
        if own.are_numbers() and usual.are_numbers():
            ordered = np.sort(usual.numbers[np.isfinite(usual.numbers)])
            cuts = sorted(
                set(ordered[(np.array(QUANTILES) * (len(ordered) - 1)).astype(int)].tolist())
            )
        ranges = list(combinations([-math.inf, *cuts, math.inf], 2)) if cuts else []
        self._above, self._up_to = np.array(ranges).reshape(-1, 2, 1).transpose(1, 0, 2)
        self.is_range: Flags = np.arange(len(self.values) + len(ranges)) >= len(self.values)

    def matches(self, column: Values) -> Flags:
        """Return a matrix that says for each candidate which rows have it."""
        places = {text: place for place, text in enumerate(self.values)}
        codes = np.fromiter(map(places.get, column.texts, repeat(-1)), np.int64)
        in_range = (self._above < column.numbers) & (column.numbers <= self._up_to)
        return np.vstack([codes == np.arange(len(places))[:, None], in_range])


def is_part_of_edge(column: str, own: Values, ids: list[str], ends: Ints) -> bool:
    """Return whether a column holds the rows' sources or targets, or is named as their time."""
    if plain_name(column) in _PARTS_OF_TIMES:
        return True
    for places in ends.T.tolist():
        names = (ids[place].casefold() for place in places)
        same = sum(map(str.__eq__, names, map(str.casefold, own.texts)))
        if same >= MOSTLY * len(places):
            return True
    return False


def tells_time(usual: Values) -> bool:
    """Return whether a column holds times, or grows with time as a row's number does.

    Rows that come close together are alike in such a column, which tells nothing new.
    """
    if usual.are_numbers():
        ordered = usual.numbers[np.isfinite(usual.numbers)]
    else:
        ordered = np.array(list(filter(None, usual.texts)))
        if len(last := ordered[-50:]) and sum(map(is_time, last)) >= MOSTLY * len(last):
            return True
    distinct, codes, counts = np.unique(ordered, return_inverse=True, return_counts=True)
    if len(distinct) <= len(QUANTILES):  # a value that merely began at some time is no clock
        return False
    ranks = (counts.cumsum() - counts / 2)[codes]
    return bool(abs(np.corrcoef(ranks, np.arange(len(ranks)))[0, 1]) >= TREND)


def likeness(nodes: Ints, column: Values) -> float | None:
    """Return how alike one node's rows are in a column, or None if too few nodes have several.

    It is Cohen's kappa over pairs of rows: 0 if they agree as often as any two rows do, and 1 if
    each node has a value of its own. Numbers agree if they lie in the same quarter of all.
    """
    codes = np.unique(column.texts, return_inverse=True)[1]
    kappas = [_kappa(nodes, codes)]
    if column.are_numbers():
        quartiles = np.nanquantile(column.numbers, (0.25, 0.5, 0.75))
        kappas.append(_kappa(nodes, quartiles.searchsorted(column.numbers)))
    return max((kappa for kappa in kappas if kappa is not None), default=None)


def _kappa(nodes: Ints, codes: Ints) -> float | None:
    if (pairs := _pairs(nodes)) < FEWEST_PAIRS:
        return None
    agreeing = _pairs(np.unique(nodes, return_inverse=True)[1] * (codes.max() + 1) + codes)
    by_chance = (_pairs(codes) - agreeing) / max(1, math.comb(len(codes), 2) - pairs)
    return max(0.0, (agreeing / pairs - by_chance) / (1 - by_chance)) if by_chance < 1 else 0.0


def _pairs(labels: Ints) -> int:
    """Return how many pairs of entries have the same label."""
    counts = np.unique(labels, return_counts=True)[1]
    return int((counts * (counts - 1)).sum() // 2)


def _number(text: str) -> float:
    return float(text) if _NUMBER.fullmatch(text) else math.nan
