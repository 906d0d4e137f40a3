"""The three ways in which a detector decides what score raises an alarm."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace

from coterie.core.arrays import Floats
from coterie.methods.base import CandidateGroup, Method, Rating
from coterie.stream.warmup import Warmup
from coterie.thresholds.online.experience import Experience
from coterie.thresholds.online.feedback import AlarmFacts

FADED = 0.5  # a group has faded once its score is below this share of the threshold
NOTABLE = math.log(10)  # a group that the network shows more often is not ranked


class ThresholdPolicy(ABC):
    """Says which score counts at a step, and what that score must reach.

    A policy has no state of its own. What it learns goes into the detector's `Experience`, so one
    policy can replace another on a running monitor. By default the method's own score counts.

    Attributes:
        lowest_ranked_rarity: The log-rarity from which a group is ranked at any ARL.
    """

    lowest_ranked_rarity = NOTABLE

    def __init__(self, method: Method, warmup: Warmup, experience: Experience) -> None:
        self._method, self._warmup, self._experience = method, warmup, experience

    @abstractmethod
    def threshold(self) -> float | None:
        """Return the score that raises an alarm now, or None while that is not known."""

    def scaled(self, log_rarities: Floats) -> Floats:
        """Return the candidates' log-rarities as users are told them."""
        return log_rarities

    def statistic(self, own_score: float, log_rarities: Floats) -> float:
        """Return a step's statistic, from the method's own and its candidates' log-rarities."""
        return own_score

    def levels(self, threshold: float) -> tuple[float, float]:
        """Return the score below which an alarm has faded, and the lowest that is ranked."""
        return FADED * threshold, min(FADED * threshold, self._method.notable_score)

    def groups(self, log_rarities: Floats, level: float, threshold: float) -> list[CandidateGroup]:
        """Return the groups whose score reaches `level`, the strongest first."""
        return self._method.groups(level)

    def learn(self, statistic: float, steps: int) -> None:
        """Record the statistic of the last `steps` snapshots."""
        self._experience.record_statistic(statistic, steps)

    def note_alarms(self, changed: list[AlarmFacts], firing: list[AlarmFacts]) -> None:
        """Record the alarms that had an event at this step, and all those that still fire."""
        for alarm in changed:
            self._experience.record_alarm(alarm._replace(log_rarity=None))

    def _has_history(self) -> bool:
        return self._warmup.step >= max(1, self._warmup.steps_needed)


class FixedThreshold(ThresholdPolicy):
    """A threshold that the user gave, or that was calculated for an ARL from a known `p0`."""

    def __init__(
        self, method: Method, warmup: Warmup, experience: Experience, threshold: float | None
    ) -> None:
        super().__init__(method, warmup, experience)
        self._threshold = threshold

    def threshold(self) -> float | None:
        """Return the one threshold, from the first step on."""
        return self._threshold

    def groups(self, log_rarities: Floats, level: float, threshold: float) -> list[CandidateGroup]:
        """Return the method's groups, with their rarities for information, where it has any."""
        groups = self._method.groups(level)
        rated = zip(groups, log_rarities.tolist(), strict=False)
        return [replace(group, log_rarity=rarity) for group, rarity in rated] or groups


class HistoryThreshold(ThresholdPolicy):
    """The level that the statistic's own past peaks have passed once per ARL."""

    def __init__(self, method: Method, warmup: Warmup, experience: Experience, arl: float) -> None:
        super().__init__(method, warmup, experience)
        self._arl = arl

    def threshold(self) -> float | None:
        """Return the learned level after warm-up, or a cautious one until there has been a peak."""
        if not self._has_history():
            return None
        learned = self._experience.peaks.threshold(self._arl)
        return learned or self._method.rough_threshold(self._arl)


class RarityThreshold(ThresholdPolicy):
    """A group's score is the log of its rarity, and must reach the log of the ARL.

    The threshold rises above that for as long as alarms come faster than their budget.
    """

    def __init__(
        self, method: Method, warmup: Warmup, experience: Experience, arl: float, rating: Rating
    ) -> None:
        super().__init__(method, warmup, experience)
        self._arl, self._rating = arl, rating
        faded = FADED * math.log(arl)
        self._levels = faded, min(faded, NOTABLE)

    def threshold(self) -> float | None:
        """Return the log of the ARL after warm-up, raised by the rate limit."""
        if not self._has_history():
            return None
        step = self._rate_limit_step(self._warmup.step)
        return self._experience.rate_limit.threshold(step, self._arl)

    def statistic(self, own_score: float, log_rarities: Floats) -> float:
        """Return the highest log-rarity of any candidate, or 0."""
        return max([0.0, *log_rarities.tolist()])

    def levels(self, threshold: float) -> tuple[float, float]:
        """Return levels that follow from the ARL alone, so that the rate limit ends no alarm."""
        return self._levels

    def groups(self, log_rarities: Floats, level: float, threshold: float) -> list[CandidateGroup]:
        """Return the groups that are rare enough, with their log-rarities as their scores."""
        return self._rating.rated_groups(log_rarities, level, threshold)

    def learn(self, statistic: float, steps: int) -> None:
        """Do nothing. Rarities are learned from the candidates, and are not recorded as peaks."""

    def note_alarms(self, changed: list[AlarmFacts], firing: list[AlarmFacts]) -> None:
        """Record the alarms with their rarities, and count them towards the rate limit."""
        step, rate_limit = self._rate_limit_step(self._warmup.step), self._experience.rate_limit
        for alarm in firing:
            if not alarm.anchored:  # alarms on different anchors each have their own cause
                rate_limit.firing(alarm.id, self._rate_limit_step(alarm.opened), alarm.excess, step)
        for alarm in changed:
            self._experience.record_alarm(alarm)
            if alarm.resolved:
                rate_limit.resolved(alarm.id, alarm.excess, step, self._arl)

    def _rate_limit_step(self, own: int) -> int:
        """Return one of the detector's steps as the rate limit counts it."""
        return own
