"""One budget of false alarms for several detectors."""

import math

import numpy as np

from coterie.core.arrays import Floats
from coterie.methods.base import Method, Rating
from coterie.stream.clock import DetectorClock
from coterie.stream.warmup import Warmup
from coterie.thresholds.online.experience import Experience
from coterie.thresholds.online.feedback import AlarmFacts
from coterie.thresholds.online.policies import FADED, NOTABLE, RarityThreshold

HALF_TRUSTED = 16  # snapshots with edges at which an extrapolated rarity counts by half


class SharedRarityThreshold(RarityThreshold):
    """Puts a detector's rarities on the stream's scale, where they must reach the stream's ARL.

    Suppose that a detector has a fifth of the budget, and joins 16 snapshots into one. A group that
    it sees once in 1,000 of its own steps then has a rarity of 1,000 × 16 / 5: that is how often
    all the detectors together would raise an alarm if this group only just did.

    A rarity beyond the detector's own past is an extrapolation. That part is shrunk, and the more
    so the fewer snapshots it has seen.
    """

    def __init__(
        self,
        method: Method,
        warmup: Warmup,
        experience: Experience,
        arl: float,
        rating: Rating,
        clock: DetectorClock,
        share: float,
    ) -> None:
        super().__init__(method, warmup, experience, arl, rating)
        self._clock, self._offset = clock, math.log(clock.span * share)
        faded = min(self._offset + FADED * (math.log(arl) - self._offset), math.log(arl))
        self.lowest_ranked_rarity = max(0.0, self._offset) + NOTABLE
        self._levels = faded, min(faded, self.lowest_ranked_rarity)

    def scaled(self, log_rarities: Floats) -> Floats:
        """Return the detector's own log-rarities on the stream's scale."""
        if not len(log_rarities):
            return log_rarities
        seen, trust = self._evidence()
        shrunk = np.minimum(log_rarities, seen + trust * (log_rarities - seen))
        return shrunk + (self._offset + np.log(self._method.candidate_weights()))

    def note_alarms(self, changed: list[AlarmFacts], firing: list[AlarmFacts]) -> None:
        """Record the alarms with the detector's own rarities, which its verdicts apply to."""
        own = [alarm._replace(log_rarity=self._unscaled(alarm.peak)) for alarm in changed]
        super().note_alarms(own, firing)

    def _rate_limit_step(self, own: int) -> int:
        return self._clock.last_step(own)

    def _unscaled(self, log_rarity: float) -> float:
        (seen, trust), own = self._evidence(), log_rarity - self._offset
        return max(own, seen + (own - seen) / trust)

    def _evidence(self) -> tuple[float, float]:
        """Return the highest log-rarity that the past can show, and the trust in any beyond it."""
        active = max(1, self._warmup.active)
        return math.log(active), active / (active + HALF_TRUSTED)
