"""One column's values in a group's rows, and the values and ranges that might set them apart."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations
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
            cuts = np.unique(np.nanquantile(usual.numbers, QUANTILES, method="lower")).tolist()
        ranges = list(combinations([-math.inf, *cuts, math.inf], 2)) if cuts else []
        self._above, self._up_to = np.array(ranges).reshape(-1, 2, 1).transpose(1, 0, 2)
        self.is_range: Flags = np.arange(len(self.values) + len(ranges)) >= len(self.values)

    def matches(self, column: Values) -> Flags:
        """Return a matrix that says for each candidate which rows have it."""
        places = {text: place for place, text in enumerate(self.values)}
        codes = np.array([places.get(text, -1) for text in column.texts], np.int64)
        in_range = (self._above < column.numbers) & (column.numbers <= self._up_to)
        return np.vstack([codes == np.arange(len(places))[:, None], in_range])


def names_an_end(own: Values, ids: list[str], ends: Ints) -> bool:
    """Return whether a column is the one that the sources or the targets were read from."""
    for places in ends.T.tolist():
        names = (ids[place].casefold() for place in places)
        same = sum(map(str.__eq__, names, map(str.casefold, own.texts)))
        if same >= MOSTLY * len(places):
            return True
    return False


def tells_time(column: str, own: Values, usual: Values) -> bool:
    """Return whether a column holds times, or grows with time as a row's number does.

    Rows that come close together are alike in such a column, which tells nothing new.
    """
    if plain_name(column) in _PARTS_OF_TIMES:
        return True
    if usual.are_numbers():
        ordered = usual.numbers[np.isfinite(usual.numbers)]
    else:
        texts = [text for text in own.texts[:50] if math.isnan(_number(text)) and text]
        if texts and sum(map(is_time, texts)) >= MOSTLY * len(texts):
            return True
        ordered = np.array(list(filter(None, usual.texts)))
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


@lru_cache(maxsize=8192)
def _number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        return math.nan
    return number if abs(number) < 1e300 else math.nan
