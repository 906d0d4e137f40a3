"""What a detector has learned about the scores of its own stream."""

import numpy as np

from coterie.core.arrays import Floats
from coterie.core.state import State, Stateful
from coterie.methods.base import Method
from coterie.settings import Settings
from coterie.settings.threshold import DEFAULT_ARL
from coterie.stream.warmup import Warmup
from coterie.thresholds.online.feedback import AlarmFacts, VerdictFeedback
from coterie.thresholds.online.peaks import PeakHistory
from coterie.thresholds.online.rarity import RarityModel
from coterie.thresholds.online.rate_limit import AlarmRateLimit

ARLS_KEPT = 100
NO_RARITIES: Floats = np.empty(0)


class Experience(Stateful):
    """The records that thresholds are drawn from.

    They are kept under every policy, so a monitor that is retuned from a fixed threshold to an ARL
    need not start learning again.

    Attributes:
        peaks: The past peaks of the method's own statistic.
        rarities: How often groups reach each score. It is None unless the method has a `rating`.
        rate_limit: How far recent alarms have outrun their budget. A stream's detectors share it.
        feedback: The latest alarms, and the verdicts on them.
        arls: The step from which each `arl` applied. It is None for a fixed threshold.
    """

    SAVED = {"peaks": "peaks", "rate_limit": "rate_limit", "feedback": "feedback", "arls": "arls"}

    def __init__(
        self, settings: Settings, method: Method, warmup: Warmup, rate_limit: AlarmRateLimit
    ) -> None:
        self._method, self._warmup, self._rating = method, warmup, method.rating
        self._keeps_peaks = settings.p0 is None or settings.calibration == "history"
        self._arl = settings.target_arl or DEFAULT_ARL
        self.peaks, self.rate_limit = PeakHistory(), rate_limit
        self.feedback = VerdictFeedback()
        self.arls: list[tuple[int, float | None]] = [(0, settings.target_arl)]
        self.restart_rarities()

    def restart_rarities(self) -> None:
        """Forget all that is known about rarities."""
        self.rarities = RarityModel(self._rating.prior_scales) if self._rating else None

    def change_arl(self, arl: float | None) -> None:
        """Aim at another ARL from now on. None stands for a fixed threshold."""
        self._arl = arl or DEFAULT_ARL
        if arl != self.arls[-1][1]:
            self.arls = [*self.arls[1 - ARLS_KEPT :], (self._warmup.step, arl)]
        self.peaks.review(self._arl)

    def rate_candidates(self) -> Floats:
        """Return the log-rarities of the method's candidates at this step, and learn from them."""
        if self._rating is None or self.rarities is None:
            return NO_RARITIES
        (groups, classes), warmup = self._rating.candidates(), self._warmup
        keys = self._method.nodes.keys
        return self.rarities.observe(groups, keys, warmup.step, warmup.quiet, warmup.done, classes)

    def skip(self, steps: int) -> None:
        """Count empty snapshots that were jumped over."""
        if self.rarities:
            self.rarities.wait(steps, self._warmup.quiet)

    def is_idle(self) -> bool:
        """Return whether further empty snapshots would change nothing but the clocks."""
        return self.rarities is None or self.rarities.is_idle()

    def record_statistic(self, statistic: float, steps: int) -> None:
        """Add the method's own statistic of the last `steps` snapshots to the past peaks."""
        if self._keeps_peaks:
            empty_for = self._warmup.quiet - self._method.window.length
            self.peaks.record(statistic, self._arl, steps, empty_for)

    def record_alarm(self, alarm: AlarmFacts) -> None:
        """Remember an alarm that has had an event, in case it gets a verdict."""
        self.feedback.record(alarm, self._warmup.step, self.rarities.clock if self.rarities else 0)

    def take_verdict(self, alarm_id: str, label: str) -> None:
        """Learn from a verdict, if its alarm is one that is remembered."""
        if self.feedback.set_label(alarm_id, label):
            self.rate_limit.take_verdict(alarm_id, label)
            self.apply_verdicts()

    def apply_verdicts(self) -> None:
        """Change the records for each judged alarm that has now been entered in them."""
        if self.feedback.pending:
            self.feedback.apply(self._warmup.step, self.rarities, self.peaks, self._arl)

    def saved(self) -> State:
        """Return every record."""
        return super().saved() | {"rarities": self.rarities.saved() if self.rarities else None}

    def restore(self, state: State) -> None:
        """Take over every record. Rarities that were saved as null stay as a new detector's are."""
        super().restore(state)
        if (known := state["rarities"]) and self.rarities:
            self.rarities.restore(known)
