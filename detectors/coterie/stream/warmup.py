"""When a detector knows enough to give a statistic, and when to raise alarms."""

from typing_extensions import TypedDict

from coterie.core.state import Stateful
from coterie.settings import Settings

SETTLING = 32  # snapshots with edges that a learned baseline needs before its first statistic


class WarmupStatus(TypedDict):
    """What a warming monitor waits for, and how far it is from 0 to 1."""

    waiting_for: str
    progress: float


class Warmup(Stateful):
    """Counts a detector's steps. Empty snapshots teach nothing, so it also counts those with edges.

    Attributes:
        steps_needed: The snapshots that warm-up lasts at least.
        step: The snapshots so far.
        active: Those of them that had edges.
        quiet: The empty snapshots in a row up to now.
        done: Whether warm-up ended before the current step, so that this may raise an alarm.
    """

    SAVED = {"step": "step", "active": "active", "quiet": "quiet", "done": "done"}

    def __init__(self, settings: Settings) -> None:
        learns = settings.p0 is None or settings.calibration == "history"
        if settings.warmup is None:
            self.steps_needed = self._active_needed = settings.spec.warmup if learns else 0
        else:
            self.steps_needed = settings.warmup
            self._active_needed = min(SETTLING, max(1, settings.warmup // 3)) if learns else 0
        self._settling = 0 if settings.p0 else min(SETTLING, self._active_needed)
        self.step = 0
        self.active = 0
        self.quiet = 0
        self.done = self.complete

    def advance(self, steps: int, has_edges: bool) -> None:
        """Count one snapshot, or several empty ones."""
        self.step += steps
        self.done = self.step > self.steps_needed and self.active >= self._active_needed
        self.active += has_edges
        self.quiet = 0 if has_edges else self.quiet + steps

    @property
    def complete(self) -> bool:
        """Whether the next step may raise an alarm."""
        return self.step >= self.steps_needed and self.active >= self._active_needed

    @property
    def settled(self) -> bool:
        """Whether the baseline is good enough for a statistic."""
        return self.active > self._settling or self.done or not self._settling

    def status(self) -> WarmupStatus | None:
        """Return the count that is furthest from its goal, or None once warm-up is complete."""
        if self.complete:
            return None
        counts = [
            (self.active, self._active_needed, "snapshots with edges"),
            (self.step, self.steps_needed, "snapshots"),
        ]
        have, need, what = min((c for c in counts if c[1]), key=lambda c: c[0] / c[1])
        return {"waiting_for": f"{need - have} more {what}", "progress": have / need}
