"""A threshold from the stream's own past, for networks that fit no null model.

It is the level that the statistic's peaks passed once per ARL: an alert budget, not a guarantee.
"""

import math
from copy import copy
from dataclasses import dataclass
from statistics import fmean, median

from coterie.core.state import State, Stateful, from_saved

PEAK_SEPARATION = 16  # a peak is the highest value within this many steps after it
LONGEST_EXCURSION = 256  # a statistic that stays high for longer has a new normal
HORIZON = 10  # ARLs of history that count,
SHORTEST_HORIZON = 1000  # but no fewer steps than this
FEWEST_MEASURED = 8  # peaks above the threshold that make it a measurement, not an extrapolation
PEAKS_KEPT = 512


@dataclass
class _Peak(Stateful):
    SAVED = {"at": "at", "height": "height"}

    at: int
    height: float


class PeakHistory(Stateful):
    """The past peaks of a statistic, and the level that they pass once per ARL."""

    SAVED = {
        "clock": "_clock",
        "began": "_began",
        "last_high": "_last_high",
        "previous": "_previous",
        "falling": "_falling",
        "level": "_level",
        "next_review": "_next_review",
    }

    def __init__(self) -> None:
        self._clock = 0  # steps recorded
        self.peaks: list[_Peak] = []
        self._rising: _Peak | None = None  # the peak of the current excursion so far
        self._began = 0  # when that excursion began
        self._last_high = 0  # when the statistic last reached the threshold
        self._previous: float | None = None
        self._falling = False
        self._level: float | None = None
        self._next_review = 0

    def threshold(self, arl: float) -> float | None:
        """Return the current threshold, or None before the first peak."""
        return None if self._level is None else max(self._level, _least_threshold(arl))

    def review(self, arl: float) -> None:
        """Forget old peaks, and work the level out afresh."""
        horizon = max(HORIZON * arl, SHORTEST_HORIZON)
        self.peaks = [peak for peak in self.peaks if peak.at > self._clock - horizon]
        if len(self.peaks) > PEAKS_KEPT:
            self.peaks.remove(min(self.peaks[: PEAKS_KEPT // 2], key=lambda peak: peak.height))
        heights = sorted((peak.height for peak in self.peaks), reverse=True)
        if heights:
            self._level = _level(heights, min(self._clock, horizon) / arl)
        self._next_review = self._clock + PEAK_SEPARATION

    def threshold_for(self, arl: float) -> float | None:
        """Return what `threshold` would be at another ARL. It changes nothing."""
        trial = copy(self)
        trial.review(arl)
        return trial.threshold(arl)

    def withdraw(self, height: float) -> int | None:
        """Forget the peak of this height, if there is one, and return when it was."""
        peak = next((p for p in reversed(self.peaks) if math.isclose(p.height, height)), None)
        self.peaks = [other for other in self.peaks if other is not peak]
        return peak.at if peak else None

    def enter(self, at: int, height: float) -> None:
        """Add a peak at an earlier time. This undoes `withdraw`."""
        self.peaks = sorted([*self.peaks, _Peak(at, height)], key=lambda peak: peak.at)

    def record(self, statistic: float, arl: float, steps: int, empty_for: int) -> None:
        """Take the statistic of the last `steps` snapshots.

        `empty_for` is how many steps the method's window has been empty. Such steps are left out,
        since a gap in the data is no sign that peaks are rare.
        """
        if empty_for > 0:
            return
        self._clock += 1
        # The slope down from a peak is not another peak.
        self._falling = self._falling and statistic < (self._previous or 0)
        self._previous = statistic
        if self._rising is None and not self._falling:
            self._rising, self._began = _Peak(self._clock, statistic), self._clock
        if self._rising is not None:
            self._follow_excursion(self._rising, statistic, arl)
        if self._clock >= self._next_review:
            self.review(arl)

    def _follow_excursion(self, peak: _Peak, statistic: float, arl: float) -> None:
        """Raise the current excursion's peak, and record it once the excursion is over."""
        if statistic > peak.height:
            self._rising = peak = _Peak(self._clock, statistic)
        if statistic >= (self.threshold(arl) or math.inf):
            self._last_high = self._clock
        has_subsided = self._clock - max(peak.at, self._last_high) >= PEAK_SEPARATION
        if has_subsided or self._clock - self._began >= LONGEST_EXCURSION:
            self.peaks.append(_Peak(self._clock, peak.height))
            self._rising, self._falling, self._next_review = None, True, 0

    def saved(self) -> State:
        """Return the state, with each peak."""
        rising = self._rising and self._rising.saved()
        return super().saved() | {"peaks": [peak.saved() for peak in self.peaks], "rising": rising}

    def restore(self, state: State) -> None:
        """Take over a saved state and its peaks."""
        super().restore(state)
        self.peaks = [from_saved(_Peak, peak) for peak in state["peaks"]]
        self._rising = state["rising"] and from_saved(_Peak, state["rising"])


def _least_threshold(arl: float) -> float:
    """Return log √ARL. A likelihood ratio below that is no evidence, however quiet the past was."""
    return math.log(arl) / 2


def _level(heights: list[float], expected: float) -> float:
    """Return the level that `expected` of these peaks, which come highest first, should pass."""
    if expected >= FEWEST_MEASURED:
        level = heights[min(math.ceil(expected), len(heights)) - 1]
    else:
        level = _extrapolated_level(heights[:FEWEST_MEASURED], expected)
    # Just above, since a constant stream has all its peaks at one height.
    return level + 1e-3 * (1 + abs(level))


def _extrapolated_level(highest: list[float], expected: float) -> float:
    """Return that level from an exponential tail, which is fitted above the last of these peaks."""
    rank, anchor = len(highest), highest[-1]
    excesses = [height - anchor for height in highest[:-1]] or [0.0]
    # One huge event must not set the scale. With few peaks, nor must a chance lull.
    cap = 4 * median(excesses[1:] or [0.0]) + abs(anchor) / 4 + 1
    scale = fmean(min(excess, cap) for excess in excesses)
    scale = max(scale, (1 + abs(anchor) / 4) * (1 - rank / FEWEST_MEASURED))
    return anchor + scale * max(0.0, math.log(rank / expected))
