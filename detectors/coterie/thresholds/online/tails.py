"""For each class of group, the highest scores of past episodes and an exponential tail above them.

A *peak* is the best score of one episode. The *anchor* is the peak at which the tail begins.
"""

import math
from typing import NamedTuple

import numpy as np

from coterie.core.arrays import Floats, Ints
from coterie.jit.decorators import kernel_part

PEAKS_KEPT = 192
FEWEST_FOR_SCALE = 8  # peaks from which the scale is measured
FEWEST_IN_TAIL, MOST_IN_TAIL = 24, 48  # peaks from the anchor up, where there are so many
PRIOR_WEIGHT = 24  # peaks that the prior scale counts for
HORIZON = 20_000  # steps for which a peak is remembered
HEIGHT, CLOCK = range(2)
RANK, ANCHOR, SCALE, PRIOR = range(4)


class Tails(NamedTuple):
    """The peaks and the fitted tail of each class.

    Attributes:
        peaks: By class, the HEIGHT and CLOCK of each peak, the highest first.
        counts: By class, the number of peaks.
        fits: By class, the RANK and height of the ANCHOR, the tail's SCALE, and its PRIOR scale.
    """

    peaks: Floats
    counts: Ints
    fits: Floats


def no_tails(priors: tuple[float, ...]) -> Tails:
    """Return tails without peaks, one for each prior scale."""
    fits = np.array([[1.0, 0.0, prior, prior] for prior in priors])
    return Tails(np.zeros((len(priors), PEAKS_KEPT, 2)), np.zeros(len(priors), np.int64), fits)


@kernel_part
def log_spacing(tails: Tails, kind: int, score: float, clock: int) -> float:
    """Return the log of the steps between two episodes of the class `kind` that reach `score`."""
    rank, anchor, scale = tails.fits[kind, RANK], tails.fits[kind, ANCHOR], tails.fits[kind, SCALE]
    steps = min(clock, HORIZON)
    if score >= anchor or tails.counts[kind] < FEWEST_FOR_SCALE:
        return float(math.log(steps / rank) + (score - anchor) / scale)
    reaching = _peaks_reaching(tails, kind, score)
    lowest = tails.peaks[kind, reaching - 1, HEIGHT]
    below_all = (score - lowest) / scale if reaching == PEAKS_KEPT else 0.0
    return float(math.log(steps / (reaching + 1)) + below_all)


@kernel_part
def _peaks_reaching(tails: Tails, kind: int, score: float) -> int:
    """Return how many peaks reach a score that lies below the anchor, by bisection."""
    low, high = int(tails.fits[kind, RANK]), tails.counts[kind]
    while low < high:
        middle = (low + high) >> 1
        reaches = tails.peaks[kind, middle, HEIGHT] >= score
        low, high = (middle + 1, high) if reaches else (low, middle)
    return low


@kernel_part
def add_peak(tails: Tails, kind: int, height: float, clock: int) -> None:
    """Add a peak to a class, drop those beyond the horizon, and fit its tail again."""
    peaks, count = tails.peaks[kind], 0
    for old in range(tails.counts[kind]):
        if clock - peaks[old, CLOCK] < HORIZON:
            peaks[count, HEIGHT], peaks[count, CLOCK] = peaks[old, HEIGHT], peaks[old, CLOCK]
            count += 1
    if count < PEAKS_KEPT or height > peaks[PEAKS_KEPT - 1, HEIGHT]:
        count = min(count + 1, PEAKS_KEPT)
        place = count - 1
        while place > 0 and peaks[place - 1, HEIGHT] < height:
            for column in range(2):
                peaks[place, column] = peaks[place - 1, column]
            place -= 1
        peaks[place, HEIGHT], peaks[place, CLOCK] = height, clock
    tails.counts[kind] = count
    _fit_tail(tails, kind)


@kernel_part
def _fit_tail(tails: Tails, kind: int) -> None:
    """Choose the anchor, and take the scale from two quantiles, which no few peaks can move."""
    peaks, count, fit = tails.peaks[kind], tails.counts[kind], tails.fits[kind]
    if count < FEWEST_FOR_SCALE:
        fit[RANK], fit[ANCHOR], fit[SCALE] = count, max(0.0, peaks[count // 2, HEIGHT]), fit[PRIOR]
        return
    rank = min(count, max(FEWEST_IN_TAIL, min(MOST_IN_TAIL, count // 4)))
    upper = rank // 4
    measured = (peaks[upper - 1, HEIGHT] - peaks[rank - 1, HEIGHT]) / math.log(rank / upper)
    fit[RANK], fit[ANCHOR] = rank, peaks[rank - 1, HEIGHT]
    fit[SCALE] = (measured * rank + fit[PRIOR] * PRIOR_WEIGHT) / (rank + PRIOR_WEIGHT)


def remove_peak(tails: Tails, kind: int, least: float, first: int, last: int) -> float | None:
    """Remove the highest peak between two clocks, if it reaches `least`. Return its height."""
    peaks = tails.peaks[kind, : tails.counts[kind]]
    when = peaks[:, CLOCK]
    found = np.flatnonzero((peaks[:, HEIGHT] >= least) & (first <= when) & (when <= last))
    if not len(found) or len(peaks) == 1:
        return None
    height = float(peaks[found[0], HEIGHT])
    peaks[:-1] = np.delete(peaks, found[0], axis=0)
    tails.counts[kind] -= 1
    _fit_tail(tails, kind)
    return height
