"""Which score counts, and what it must reach.

With `arl` and a learned baseline, a group's score is the log of its rarity. Otherwise it is the
method's own, against a fixed, a calculated or a historical threshold.
"""

from dataclasses import replace

import numpy as np

from coterie.alarms.tracker import Change, Life
from coterie.calibration.calculator import Calibration
from coterie.calibration.history import History
from coterie.calibration.lessons import Lessons
from coterie.calibration.rarity import Rarity
from coterie.calibration.restraint import Restraint
from coterie.core.arrays import Floats
from coterie.core.state import State, Stateful
from coterie.graph.groups import Groups, no_groups, size_class
from coterie.methods.base import Group, Method
from coterie.monitor.sightings import Sighting, distinct_groups
from coterie.settings import Settings
from coterie.stream.warmup import Warmup

RELEARNING = 96  # snapshots with edges that rarities need, as in a default warm-up
UNTIL_TOLD = -1


class Judge(Stateful):
    SAVED = {
        "history": "history",
        "rarity": "rarity",
        "restraint": "restraint",
        "bridge": "bridge",
        "lessons": "lessons",
        "targets": "targets",
    }

    def __init__(
        self, settings: Settings, calibration: Calibration, method: Method, warmup: Warmup
    ) -> None:
        self.settings, self.calibration = settings, calibration
        self._method, self._warmup = method, warmup
        self.history, self.restraint = History(), Restraint()
        self.lessons = Lessons()
        self.targets: list[tuple[int, float | None]] = [(0, settings.target_arl)]  # each ARL's step
        self.rarity = Rarity(method.prior_scales) if method.prior_scales else None
        self.bridge = 0  # snapshots with edges for which the own score still stands in for rarity
        self._candidates: Groups = no_groups()
        self._rarities: Floats = np.empty(0)
        self._keeps_history = settings.p0 is None or settings.calibration == "history"
        self._direct()

    @property
    def threshold(self) -> float | None:
        arl, warmup = self.settings.target_arl, self._warmup
        if self.calibration["source"] != "history" or arl is None:
            return self.calibration["threshold"]
        if warmup.step < max(1, warmup.steps_needed):
            return None
        if self.by_rarity:
            return self.restraint.threshold(warmup.step, arl)
        return self.history.threshold(arl) or self._method.rough_threshold(arl)

    @property
    def at_rest(self) -> bool:
        return self._method.at_rest and (self.rarity is None or self.rarity.at_rest)

    def retune(self, settings: Settings, calibration: Calibration) -> None:
        was_fixed = self.settings.target_arl is None
        self.settings, self.calibration = settings, calibration
        if settings.target_arl != self.targets[-1][1]:
            self.targets = [*self.targets[-99:], (self._warmup.step, settings.target_arl)]
        self.history.review(self._history_arl)
        if self.rarity and was_fixed and settings.target_arl and self._method.searches_twice:
            self.rarity = Rarity(self._method.prior_scales)  # it was learned from another search
            self.bridge = RELEARNING if self._warmup.settled and self._warmup.step else 0
        self._direct()

    def modernise(self) -> None:
        if self.bridge == UNTIL_TOLD:
            self.bridge = RELEARNING if self._warmup.settled and self._warmup.step else 0
            self._direct()

    def before_step(self, has_edges: bool) -> None:
        if self.bridge > 0 and has_edges:
            self.bridge -= 1
            self._direct()

    def weigh(self, statistic: float | None) -> float | None:
        """The step's statistic, from the method's own."""
        if self.lessons.pending:
            self._teach()
        if statistic is None or self.rarity is None:
            return statistic
        warmup, self._candidates = self._warmup, self._method.candidates()
        self._rarities = self.rarity.observe(
            self._candidates,
            self._method.nodes.keys,
            warmup.step,
            warmup.quiet,
            warmup.done,
            self._method.kinds(),
        )
        return max([0.0, *self._rarities.tolist()]) if self.by_rarity else statistic

    def groups(self, level: float, threshold: float) -> list[Group]:
        """Those that score `level` or more, the strongest first."""
        if self.by_rarity and self._method.anchored:
            return self._by_anchor(level)
        if self.by_rarity:
            return distinct_groups(
                Sighting.all_of(self._candidates, self._rarities, level), threshold
            )
        groups = self._method.groups(level)
        if self.rarity is None or self._wants_rarity:  # the candidates are other groups then
            return groups
        return [
            replace(g, log_rarity=r) for g, r in zip(groups, self._rarities.tolist(), strict=False)
        ]

    def follow(self, changes: list[Change], firing: list[Life]) -> None:
        """Hear of this step's alarms, once they are written up."""
        step, clock = self._warmup.step, self.rarity.clock if self.rarity else 0
        arl = self.settings.target_arl if self.by_rarity else None
        # Alarms on different anchors are no crowd: each has its own cause.
        for life in firing if arl and not self._method.anchored else ():
            excess = life.peak - life.alarm["threshold"]
            self.restraint.firing(life.alarm["id"], life.opened, excess, step)
        for kind, life, _ in changes:
            lesson = self.lessons.of(life.alarm["id"], clock)
            if kind == "resolved":
                lesson.kind = size_class(len(life.best_members)) if life.kind is None else life.kind
                lesson.own_score = life.fit
                lesson.peak, lesson.log_rarity = life.peak, life.log_rarity if arl else None
                self.lessons.end(lesson, step, clock)
            if kind == "resolved" and arl:
                excess = life.peak - life.alarm["threshold"]
                self.restraint.resolved(life.alarm["id"], excess, step, arl)

    def hear_verdict(self, alarm_id: str, label: str) -> None:
        if lesson := self.lessons.by_alarm.get(alarm_id):
            lesson.label = label
            self.restraint.judge(alarm_id, label)
            self.lessons.review()
            self._teach()

    def _teach(self) -> None:
        self.lessons.teach(self._warmup.step, self.rarity, self.history, self._history_arl)

    def remember(self, statistic: float | None, steps: int) -> None:
        if not self._keeps_history or self.by_rarity or statistic is None:
            return
        arl, silent = self._history_arl, self._warmup.quiet - self._method.window.length
        if silent <= 0:
            self.history.observe(statistic, arl)
        elif self.bridge == UNTIL_TOLD and silent - steps < int(arl):
            # Only format 1 counts a gap. It is no sign that peaks are rare.
            self.history.wait(steps - max(0, silent - int(arl)), arl)

    def skip(self, statistic: float | None, steps: int) -> None:
        """Hear of empty snapshots that were jumped over."""
        self.remember(statistic, steps)
        if self.rarity and statistic is not None:
            self.rarity.wait(steps, self._warmup.quiet)

    def restore(self, state: State) -> None:
        untaught = {"rarity": self.rarity.saved()} if self.rarity and not state["rarity"] else {}
        super().restore(state | untaught | {"targets": state["targets"] or self.targets})
        self._direct()

    @property
    def _history_arl(self) -> float:
        return self.settings.target_arl or 5000

    def _direct(self) -> None:
        self._wants_rarity = self.rarity is not None and self.settings.target_arl is not None
        self.by_rarity = self._wants_rarity and not self.bridge
        self._method.search_for(not self.by_rarity, self._wants_rarity)

    def _by_anchor(self, level: float) -> list[Group]:
        order = np.argsort(-self._rarities, kind="stable")
        places = order[self._rarities[order] >= level]
        rated = zip(self._method.named(places), self._rarities[places].tolist(), strict=True)
        return [replace(group, score=rarity, log_rarity=rarity) for group, rarity in rated]
