"""Raises the threshold while alarms outrun the budget, in a way that strong groups cannot."""

import math

from coterie.core.checkpoint import Stateful

BURST_STEPS, BURST_RISE, BURST_MARGIN = 32, 4.0, 16.0
DEBT_RISE, DEBT_MARGIN, ALLOWED = 0.25, 2.0, 2  # ALLOWED is in budgets


class Restraint(Stateful):
    """An alarm counts for less, the further its peak is beyond the threshold that it met."""

    SAVED = ("_recent", "_debt", "_debt_step")

    def __init__(self) -> None:
        self._recent: dict[str, list[float]] = {}  # alarm → the step it opened at, and its excess
        self._debt, self._debt_step = 0.0, 0

    def threshold(self, step: int, arl: float) -> float:
        """A crowd, such as a coffee break, raises it briefly; a lasting excess raises it slowly."""
        burst = sum(
            math.exp((opened - step) / BURST_STEPS) * _weight(excess, BURST_MARGIN)
            for opened, excess in self._recent.values()
        )
        rise = BURST_RISE * max(0.0, burst - 1 - BURST_STEPS / arl)
        return math.log(arl) + rise + DEBT_RISE * max(0.0, self._debt_at(step, arl) - 1)

    def firing(self, alarm_id: str, opened: int, excess: float, step: int) -> None:
        self._recent[alarm_id] = [opened, excess]
        oldest = step - 8 * BURST_STEPS
        self._recent = {name: fact for name, fact in self._recent.items() if fact[0] > oldest}

    def resolved(self, excess: float, step: int, arl: float) -> None:
        self._debt = self._debt_at(step, arl) + _weight(excess, DEBT_MARGIN)
        self._debt_step = step

    def _debt_at(self, step: int, arl: float) -> float:
        return max(0.0, self._debt - ALLOWED * (step - self._debt_step) / arl)


def _weight(excess: float, margin: float) -> float:
    return 1 / (1 + (excess / margin) ** 2)
