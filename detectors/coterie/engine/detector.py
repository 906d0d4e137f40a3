"""One detector: a method, a bucket and a threshold policy."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor, Future
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from coterie.alarms.tracker import Detection
from coterie.core.arrays import Floats, Ints, Slots
from coterie.core.state import State, Stateful
from coterie.graph.snapshot import distinct_directed_edges
from coterie.methods.base import CandidateGroup, Method, Observation
from coterie.settings import Settings
from coterie.stream.clock import Clock, DetectorClock
from coterie.stream.joining import SnapshotJoiner
from coterie.stream.nodes import Nodes
from coterie.stream.warmup import Warmup
from coterie.thresholds.offline.calculator import Calibration, calibrate
from coterie.thresholds.online.budget import SharedRarityThreshold
from coterie.thresholds.online.experience import Experience
from coterie.thresholds.online.policies import (
    FixedThreshold,
    HistoryThreshold,
    RarityThreshold,
    ThresholdPolicy,
)
from coterie.thresholds.online.rate_limit import AlarmRateLimit

COARSE_SPARE_ROOM = 0.25  # in its window, which is the largest thing that a detector holds

Screen = Callable[[CandidateGroup, float], bool]  # says if a group counts, given the threshold


class DetectorPlan(NamedTuple):
    """What a detector is built from. The first three fields are those of its `DetectorSpec`.

    Attributes:
        calibration: Where its threshold comes from.
        is_stand_in: Whether it only judges a file's first rows, while another detector warms up.
    """

    overrides: Mapping[str, Any]
    span: int
    share: float
    calibration: Calibration
    is_stand_in: bool = False

    def settings_for(self, stream: Settings) -> Settings:
        """Return the detector's settings, given the stream's."""
        return _overridden(stream, self.overrides)


def plan_detectors(settings: Settings) -> list[DetectorPlan]:
    """Return the plans of the method's detectors, calculating any threshold that needs it."""
    return [
        DetectorPlan(*own, calibrate(_overridden(settings, own.overrides)))
        for own in settings.spec.detectors(settings)
    ]


def _overridden(settings: Settings, overrides: Mapping[str, Any]) -> Settings:
    return settings.changed(**overrides) if overrides else settings


class Detector(Stateful):
    """Turns a stream's snapshots into a statistic, a threshold and groups.

    Its bucket may be a multiple of the stream's, and it then joins that many snapshots into one.
    Its snapshots have been checked already, so no step can be refused or fail half way.

    Attributes:
        statistic: That of its last step.
        exact: Whether that came from a complete search.
        by_rarity: Whether its scores are log-rarities now, and not the method's own.
        highest: The highest statistic since warm-up, of groups that counted.
        watched: The snapshots with edges at which an alarm was possible.
        suited: The snapshots with edges that were of the kind that its method is made for. They
            are counted only where it is one of several detectors.
        is_relieved: Whether it is a stand-in for a detector that has now warmed up.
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
        "suited": "suited",
        "relieved": "is_relieved",
        "joiner": "joiner",
    }

    def __init__(
        self,
        stream: Settings,
        plan: DetectorPlan,
        nodes: Nodes,
        clock: Clock,
        rate_limit: AlarmRateLimit,
    ) -> None:
        settings = plan.settings_for(stream)
        self.settings, self.plan, self._is_one_of_several = settings, plan, stream.spec.is_ensemble
        self.clock, self.warmup = DetectorClock(clock, plan.span), Warmup(settings)
        self.joiner = SnapshotJoiner(nodes, settings.spec)
        # Where the network has two sides, the distinct pairs have their source first already.
        self._needs_directions = settings.spec.directed and not stream.bipartite
        self._ahead: Future[tuple[Slots, Observation]] | None = None
        self.method = self._create_method(nodes)
        if plan.span > 1:
            self.method.window.spare = COARSE_SPARE_ROOM
        self.experience = Experience(settings, self.method, self.warmup, rate_limit)
        self.statistic: float | None = None
        self.exact = True
        self.highest: float | None = None
        self.watched = self.suited = 0
        self.forgot_nodes = self.is_relieved = False
        self._rating = self.method.rating
        self._choose_policy()

    @property
    def suits_data(self) -> bool:
        """Whether most snapshots so far were of the kind that its method is made for."""
        return not self._is_one_of_several or 2 * self.suited >= self.warmup.active

    @property
    def may_report(self) -> bool:
        """Whether a new group of this detector counts."""
        return self.suits_data and not self.is_relieved

    def collect(self, rows: Slots, pairs: Slots) -> Slots | None:
        """Take the rows of the stream's current snapshot, and their distinct `pairs`.

        Returns the detector's own snapshot, if this completes one.
        """
        if self.clock.span == 1:
            return self.own_snapshot(rows, pairs)
        is_complete = self.clock.completed(self.clock.stream.step) > self.warmup.step
        if self._ahead:
            return self._ahead.result()[0] if is_complete else None
        self.joiner.add(rows)
        return self.joiner.take() if is_complete else None

    def own_snapshot(self, rows: Slots, pairs: Slots) -> Slots:
        """Return some rows as its method takes them, given their distinct `pairs`."""
        if self.clock.span > 1:
            self.joiner.add(rows)
            return self.joiner.take()
        if self._needs_directions:
            return distinct_directed_edges(rows, self.method.nodes.keys)
        return pairs

    @property
    def can_run_ahead(self) -> bool:
        """Whether it is a coarse detector that is just waiting for its next bucket to end."""
        is_in_step = self.clock.completed(self.clock.stream.step) == self.warmup.step
        return self.clock.span > 1 and is_in_step and not self._ahead

    def run_ahead(self, snapshots: list[Slots], threads: Executor) -> None:
        """Have another thread give its method the open bucket, whose remaining rows these are.

        That changes no result, since `observe` judges the outcome at the same step as it would
        have. Until then, nothing else may use the method or the joiner.
        """
        warmup = copy(self.warmup)

        def work() -> tuple[Slots, Observation]:
            for rows in snapshots:
                self.joiner.add(rows)
            warmup.advance(1, len(edges := self.joiner.take()) > 0)
            return edges, self.method.observe(edges, warmup)

        self._ahead = threads.submit(work)

    def close_early(self) -> Slots | None:
        """Return its own snapshot before the bucket is complete, if there is one to return.

        The edges of the rest of that bucket then join the next.
        """
        is_open = self.clock.containing(self.clock.stream.step) > self.warmup.step
        return self.joiner.take() if is_open and self.joiner else None

    def observe(
        self, edges: Slots, screen: Screen | None = None, withheld: list[Slots] | None = None
    ) -> tuple[float | None, Detection | None]:
        """Take one of its own snapshots.

        Args:
            edges: The snapshot.
            screen: A group that does not pass it does not count.
            withheld: Groups whose edges are to have no weight.

        Returns:
            The threshold that applied, and what was found if an alarm is possible yet.
        """
        warmup, has_edges, ahead, self._ahead = self.warmup, len(edges) > 0, self._ahead, None
        warmup.advance(1, has_edges)
        observation = ahead.result()[1] if ahead else self.method.observe(edges, warmup)
        own_score, self.exact, forgot_nodes = observation
        if withheld is not None:
            self.method.withhold(withheld)
        self.forgot_nodes |= forgot_nodes
        self.suited += self._is_one_of_several and has_edges and self.method.suits_snapshot(warmup)
        if self.by_rarity != self._can_use_rarities():
            self._choose_policy()
            self.highest = None
        self.experience.apply_verdicts()
        policy, found = self.policy, None
        threshold = policy.threshold()
        if own_score is None:
            self.statistic = None
            return threshold, None
        log_rarities = policy.scaled(self.experience.rate_candidates())
        self.statistic = statistic = policy.statistic(own_score, log_rarities)
        if warmup.done and threshold is not None:
            self.watched += has_edges
            faded, level = policy.levels(threshold)
            groups = policy.groups(log_rarities, level, threshold) if statistic >= level else []
            if screen and statistic >= level:
                groups = [group for group in groups if screen(group, threshold)]
                self.statistic = groups[0].score if groups else _highest_below(level, log_rarities)
            # What lies below the level has not been screened, so it might not count.
            counted = self.statistic if groups or not screen else 0.0
            self.highest = counted if self.highest is None else max(self.highest, counted)
            found = Detection(warmup.step, threshold, faded, groups, self.exact, self.by_rarity)
        policy.learn(statistic, 1)
        return threshold, found

    def between_steps(self) -> Detection:
        """Return a detection without groups, for an event that no snapshot has caused."""
        threshold = self.policy.threshold() or 0.0
        return Detection(self.warmup.step, threshold, 0.0, [], self.exact, self.by_rarity)

    def is_idle(self) -> bool:
        """Return whether further empty snapshots would change nothing but its clocks."""
        is_drained = self.warmup.quiet > self.method.window.length and not self._ahead
        return (
            is_drained and not self.joiner and self.method.is_idle() and self.experience.is_idle()
        )

    def catch_up(self) -> None:
        """Count the empty snapshots that the stream has jumped over while it `is_idle`."""
        if (steps := self.clock.completed(self.clock.stream.step) - self.warmup.step) > 0:
            self.warmup.advance(steps, False)
            if self.statistic is not None:
                self.policy.learn(self.statistic, steps)
                self.experience.skip(steps)

    def retune(self, stream: Settings, calibration: Calibration) -> None:
        """Take the stream's new settings, in which only what can be retuned has changed."""
        was_fixed, was_by_rarity = self.settings.arl is None, self.by_rarity
        self.plan = self.plan._replace(calibration=calibration)
        self.settings = settings = self.plan.settings_for(stream)
        self.method.retune(settings, self.warmup)
        self.experience.change_arl(settings.target_arl)
        if was_fixed and self._rating and not self._rating.ready:
            self.experience.restart_rarities()  # they were learned from another search
        self._choose_policy()
        if self.by_rarity != was_by_rarity:
            self.highest = None

    def earliest_step(self) -> int:
        """Return the first of the stream's steps whose rows a new group could have."""
        length = self.method.window.length
        if self.clock.span > 1 and self.warmup.quiet >= length:
            length = 0  # perhaps its snapshots are too large for it, and then their rows are many
        return self.clock.first_step(self.clock.completed(self.clock.stream.step) + 1 - length)

    def inherit(self, stand_in: "Detector") -> None:
        """Count what a stand-in saw during this detector's warm-up as seen by this one."""
        self.watched += stand_in.watched
        known = [score for score in (self.highest, stand_in.highest) if score is not None]
        self.highest = max(known, default=None)

    def slots_in_use(self) -> Ints:
        """Return the slots of the nodes that it still has a use for."""
        return np.concatenate([self.method.remembered(), self.joiner.rows().reshape(-1)])

    def _create_method(self, nodes: Nodes) -> Method:
        spec = self.settings.spec
        if self._is_one_of_several and spec.create_as_part:
            return spec.create_as_part(self.settings, nodes, self.clock.span)
        assert spec.create  # an ensemble's detectors have methods of their own
        return spec.create(self.settings, nodes)

    def _can_use_rarities(self) -> bool:
        return self._rating is not None and self.settings.arl is not None and self._rating.ready

    def _choose_policy(self) -> None:
        arl, shared = self.settings.target_arl, (self.method, self.warmup, self.experience)
        self.by_rarity = self._can_use_rarities()
        self.policy: ThresholdPolicy
        if arl is None or self.plan.calibration["source"] != "history":
            self.policy = FixedThreshold(*shared, self.plan.calibration["threshold"])
        elif self._rating and self._is_one_of_several:
            share = self.plan.share
            self.policy = SharedRarityThreshold(*shared, arl, self._rating, self.clock, share)
        elif self._rating and self.by_rarity:
            self.policy = RarityThreshold(*shared, arl, self._rating)
        else:
            self.policy = HistoryThreshold(*shared, arl)

    def saved(self) -> State:
        """Return all that it has learned, and the plan that it was built from."""
        return super().saved() | {"plan": self.plan._asdict()}

    def restore(self, state: State) -> None:
        """Take over a saved state, and choose the threshold policy that goes with it."""
        super().restore(state)
        self._choose_policy()


def _highest_below(level: float, log_rarities: Floats) -> float:
    return float(log_rarities[log_rarities < level].max(initial=0.0))
