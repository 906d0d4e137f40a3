"""One detector: a method, a bucket and a threshold policy."""

import numpy as np

from coterie.alarms.tracker import Detection
from coterie.core.arrays import Ints, Slots
from coterie.core.state import State, Stateful
from coterie.errors import InputError
from coterie.graph.snapshot import distinct_edges
from coterie.settings import Settings
from coterie.stream.clock import Clock, DetectorClock
from coterie.stream.nodes import Nodes
from coterie.stream.rows import NO_ROWS
from coterie.stream.warmup import Warmup
from coterie.thresholds.offline.calculator import Calibration
from coterie.thresholds.online.experience import Experience
from coterie.thresholds.online.policies import (
    FixedThreshold,
    HistoryThreshold,
    RarityThreshold,
    ThresholdPolicy,
)


class Detector(Stateful):
    """Turns a stream's snapshots into a statistic, a threshold and groups.

    Its bucket may be a multiple of the stream's, and it then joins that many snapshots into one.
    Its snapshots have been checked already, so no step can be refused or fail half way.

    Attributes:
        statistic: That of its last step.
        exact: Whether that came from a complete search.
        by_rarity: Whether its scores are log-rarities now, and not the method's own.
        highest: The highest statistic since warm-up.
        watched: The snapshots with edges at which an alarm was possible.
        forgot_nodes: Whether its method has dropped nodes since the pipeline last cleared this.
    """

    SAVED = {
        "clock": "clock",
        "warmup": "warmup",
        "method": "method",
        "experience": "experience",
        "statistic": "statistic",
        "highest": "highest",
        "watched": "watched",
    }

    def __init__(
        self, settings: Settings, calibration: Calibration, nodes: Nodes, clock: Clock
    ) -> None:
        span, rest = divmod(settings.bucket_us or 1, clock.bucket or 1)
        if rest:
            raise InputError("bucket: a detector's must be a multiple of the stream's")
        self.settings, self.calibration = settings, calibration
        self.clock, self.warmup = DetectorClock(clock, span), Warmup(settings)
        self.method = settings.spec.create(settings, nodes)
        self.experience = Experience(settings, self.method, self.warmup)
        self.statistic: float | None = None
        self.exact = True
        self.highest: float | None = None
        self.watched = 0
        self._parts: list[Slots] = []  # the stream's snapshots so far in the open bucket
        self.forgot_nodes = False
        self._rating = self.method.rating
        self._choose_policy()

    def collect(self, edges: Slots) -> Slots | None:
        """Take the stream's current snapshot. Return the detector's own, if this completes one."""
        self._parts.append(edges)
        if self.clock.completed(self.clock.stream.step) == self.warmup.step:
            return None
        parts, self._parts = self._parts, []
        if len(parts) == 1:
            return edges
        return distinct_edges(np.concatenate(parts), self.method.nodes.keys)

    def observe(self, edges: Slots) -> tuple[float | None, Detection | None]:
        """Take one of its own snapshots.

        Returns the threshold that applied to it, and what was found if an alarm is possible yet.
        """
        warmup, has_edges = self.warmup, len(edges) > 0
        warmup.advance(1, has_edges)
        own_score, self.exact, forgot_nodes = self.method.observe(edges, warmup)
        self.forgot_nodes |= forgot_nodes
        if self.by_rarity != self._can_use_rarities():
            self._choose_policy()
            self.highest = None
        self.experience.apply_verdicts()
        policy, found = self.policy, None
        threshold = policy.threshold()
        if own_score is None:
            self.statistic = None
            return threshold, None
        log_rarities = self.experience.rate_candidates()
        self.statistic = statistic = policy.statistic(own_score, log_rarities)
        if warmup.done and threshold is not None:
            self.watched += has_edges
            self.highest = statistic if self.highest is None else max(self.highest, statistic)
            faded, level = policy.levels(threshold)
            groups = policy.groups(log_rarities, level, threshold) if statistic >= level else []
            found = Detection(warmup.step, threshold, faded, groups, self.exact, self.by_rarity)
        policy.learn(statistic, 1)
        return threshold, found

    def is_idle(self) -> bool:
        """Return whether further empty snapshots would change nothing but its clocks."""
        is_drained = self.warmup.quiet > self.method.window.length and not self.open_edges().size
        return is_drained and self.method.is_idle() and self.experience.is_idle()

    def catch_up(self) -> None:
        """Count the empty snapshots that the stream has jumped over while it `is_idle`."""
        if steps := self.clock.completed(self.clock.stream.step) - self.warmup.step:
            self.warmup.advance(steps, False)
            if self.statistic is not None:
                self.policy.learn(self.statistic, steps)
                self.experience.skip(steps)

    def retune(self, settings: Settings, calibration: Calibration) -> None:
        """Take settings that differ only in what may change on a running monitor."""
        was_fixed, was_by_rarity = self.settings.arl is None, self.by_rarity
        self.settings, self.calibration = settings, calibration
        self.method.retune(settings, self.warmup)
        self.experience.change_arl(settings.target_arl)
        if was_fixed and self._rating and not self._rating.ready:
            self.experience.restart_rarities()  # they were learned from another search
        self._choose_policy()
        if self.by_rarity != was_by_rarity:
            self.highest = None

    def open_edges(self) -> Slots:
        """Return the edges that wait for the detector's bucket to close."""
        return np.concatenate([NO_ROWS.edges, *self._parts])

    def slots_in_use(self) -> Ints:
        """Return the slots of the nodes that it still has a use for."""
        return np.concatenate([self.method.remembered(), self.open_edges().reshape(-1)])

    def _can_use_rarities(self) -> bool:
        return self._rating is not None and self.settings.arl is not None and self._rating.ready

    def _choose_policy(self) -> None:
        arl, shared = self.settings.target_arl, (self.method, self.warmup, self.experience)
        self.by_rarity = self._can_use_rarities()
        self.policy: ThresholdPolicy
        if arl is None or self.calibration["source"] != "history":
            self.policy = FixedThreshold(*shared, self.calibration["threshold"])
        elif self._rating and self.by_rarity:
            self.policy = RarityThreshold(*shared, arl, self._rating)
        else:
            self.policy = HistoryThreshold(*shared, arl)

    def saved(self) -> State:
        """Return all that it has learned, and the edges of its open bucket."""
        return super().saved() | {"open_edges": self.open_edges()}

    def restore(self, state: State) -> None:
        """Take over a saved state, and choose the threshold policy that goes with it."""
        super().restore(state)
        self._parts = [edges] if len(edges := state["open_edges"]) else []
        self._choose_policy()
