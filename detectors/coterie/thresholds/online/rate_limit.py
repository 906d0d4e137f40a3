"""Raises the threshold while alarms outrun their budget, in a way that strong groups cannot."""

import math

from coterie.core.state import Stateful

BURST_STEPS, BURST_RISE, BURST_MARGIN = 32, 4.0, 16.0
DEBT_RISE, DEBT_MARGIN = 0.25, 2.0
REPAID_PER_ARL = 2  # alarms' worth of debt
ALARMS_KEPT = 256  # whose verdict can still change the debt
_EXCESS_BY_VERDICT = {"confirmed": math.inf, "harmless": 0.0}


class AlarmRateLimit(Stateful):
    """Tracks two things: a *burst* of recent alarms, and a *debt* of alarms beyond the budget.

    A burst, such as a coffee break at a conference, raises the threshold briefly. A debt raises it
    slowly, and lasts. An alarm counts for less in both, the larger its *excess* is: how far its
    peak lies above the threshold that it met.
    """

    SAVED = {
        "recent": "_recent",
        "debt": "_debt",
        "debt_step": "_debt_step",
        "ended": "_ended",
        "judged": "_labels",
    }

    def __init__(self) -> None:
        self._recent: dict[str, list[float]] = {}  # alarm → the step it opened at, and its excess
        self._debt, self._debt_step = 0.0, 0
        self._ended: dict[str, list[float]] = {}  # alarm → its last step, its excess and the ARL
        self._labels: dict[str, str] = {}

    def threshold(self, step: int, arl: float) -> float:
        """Return the log-rarity that raises an alarm at `step`. It is log(arl) or more."""
        if not (self._recent or self._debt):
            return math.log(arl)
        burst = sum(
            math.exp((opened - step) / BURST_STEPS) * self._weight(name, excess, BURST_MARGIN)
            for name, (opened, excess) in self._recent.items()
        )
        rise = BURST_RISE * max(0.0, burst - 1 - BURST_STEPS / arl)
        return math.log(arl) + rise + DEBT_RISE * max(0.0, self._debt_at(step, arl) - 1)

    def firing(self, alarm_id: str, opened: int, excess: float, step: int) -> None:
        """Count a firing alarm towards a burst."""
        self._recent[alarm_id] = [opened, excess]
        oldest = step - 8 * BURST_STEPS
        self._recent = {name: fact for name, fact in self._recent.items() if fact[0] > oldest}

    def resolved(self, alarm_id: str, excess: float, step: int, arl: float) -> None:
        """Add an alarm that has just resolved to the debt."""
        self._debt = self._debt_at(step, arl) + self._weight(alarm_id, excess, DEBT_MARGIN)
        self._debt_step, self._ended[alarm_id] = step, [step, excess, arl]
        if len(self._ended) > ALARMS_KEPT:
            del self._ended[oldest := next(iter(self._ended))]
            self._labels.pop(oldest, None)

    def take_verdict(self, alarm_id: str, label: str) -> None:
        """Work the debt out again, as if the verdict had been known all along."""
        self._labels[alarm_id] = label
        if alarm_id in self._ended:
            self._debt, self._debt_step = 0.0, 0
            for name, (step, excess, arl) in list(self._ended.items()):
                self.resolved(name, excess, int(step), arl)

    def _debt_at(self, step: int, arl: float) -> float:
        return max(0.0, self._debt - REPAID_PER_ARL * (step - self._debt_step) / arl)

    def _weight(self, alarm_id: str, excess: float, margin: float) -> float:
        excess = _EXCESS_BY_VERDICT.get(self._labels.get(alarm_id, ""), excess)
        return 1 / (1 + (excess / margin) ** 2)
