"""For each class of size, the highest episodes, and an exponential tail beyond them."""

import math
from typing import NamedTuple

import numpy as np

from coterie.core.arrays import Floats, Ints
from coterie.jit.decorators import kernel_noalloc, kernel_part

KEPT = 192
ENOUGH = 8  # peaks from which the scale is measured
FEWEST, MOST = 24, 48  # peaks above the anchor, where there are so many
PRIOR_WEIGHT = 24  # peaks that the prior scale counts for
HORIZON = 20_000  # steps for which a peak is remembered
HEIGHT, CLOCK = range(2)
RANK, ANCHOR, SCALE, PRIOR = range(4)


class Tails(NamedTuple):
    peaks: Floats  # [class, rank] → HEIGHT and CLOCK, the highest first
    counts: Ints
    fits: Floats  # [class] → RANK, ANCHOR, SCALE, and the PRIOR scale


def no_tails(priors: tuple[float, ...]) -> Tails:
    fits = np.array([[1.0, 0.0, prior, prior] for prior in priors])
    return Tails(np.zeros((len(priors), KEPT, 2)), np.zeros(len(priors), np.int64), fits)


@kernel_part
def log_spacing(tails: Tails, kind: int, score: float, clock: int) -> float:
    """The log of the steps between two episodes of this class that reach `score`."""
    rank, anchor, steps = tails.fits[kind, RANK], tails.fits[kind, ANCHOR], min(clock, HORIZON)
    if score >= anchor or tails.counts[kind] < ENOUGH:
        return float(math.log(steps / rank) + (score - anchor) / tails.fits[kind, SCALE])
    above, most = int(rank), tails.counts[kind]
    while above < most:
        middle = (above + most) >> 1
        reaches = tails.peaks[kind, middle, HEIGHT] >= score
        above, most = (middle + 1, most) if reaches else (above, middle)
    lowest = tails.peaks[kind, above - 1, HEIGHT]
    beneath = (score - lowest) / tails.fits[kind, SCALE] if above == KEPT else 0.0
    return float(math.log(steps / (above + 1)) + beneath)


@kernel_noalloc
def add_peak(tails: Tails, kind: int, height: float, clock: int) -> None:
    peaks, count = tails.peaks[kind], 0
    for old in range(tails.counts[kind]):
        if clock - peaks[old, CLOCK] < HORIZON:
            peaks[count, HEIGHT], peaks[count, CLOCK] = peaks[old, HEIGHT], peaks[old, CLOCK]
            count += 1
    if count < KEPT or height > peaks[KEPT - 1, HEIGHT]:
        count = min(count + 1, KEPT)
        place = count - 1
        while place > 0 and peaks[place - 1, HEIGHT] < height:
            for column in range(2):
                peaks[place, column] = peaks[place - 1, column]
            place -= 1
        peaks[place, HEIGHT], peaks[place, CLOCK] = height, clock
    tails.counts[kind] = count
    _fit(peaks[:count, HEIGHT], tails.fits[kind])


@kernel_part
def _fit(heights: Floats, fit: Floats) -> None:
    """The scale comes from two quantiles, which the largest few peaks cannot move."""
    count = len(heights)
    if count < ENOUGH:
        fit[RANK], fit[ANCHOR], fit[SCALE] = count, max(0.0, heights[count // 2]), fit[PRIOR]
        return
    rank = min(count, max(FEWEST, min(MOST, count // 4)))
    upper = rank // 4
    measured = (heights[upper - 1] - heights[rank - 1]) / math.log(rank / upper)
    fit[RANK], fit[ANCHOR] = rank, heights[rank - 1]
    fit[SCALE] = (measured * rank + fit[PRIOR] * PRIOR_WEIGHT) / (rank + PRIOR_WEIGHT)


def remove_peak(tails: Tails, kind: int, least: float, first: int, last: int) -> float | None:
    """Take off the highest peak between two clocks, if it reaches `least`."""
    peaks = tails.peaks[kind, : tails.counts[kind]]
    when = peaks[:, CLOCK]
    found = np.flatnonzero((peaks[:, HEIGHT] >= least) & (first <= when) & (when <= last))
    if not len(found) or len(peaks) == 1:
        return None
    height = float(peaks[found[0], HEIGHT])
    peaks[:-1] = np.delete(peaks, found[0], axis=0)
    tails.counts[kind] -= 1
    _fit(peaks[:-1, HEIGHT], tails.fits[kind])
    return height
