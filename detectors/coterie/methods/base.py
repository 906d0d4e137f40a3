"""The interface between a detector and its method.

A method sees nodes as *slots*, which are small integers, and a snapshot as an array of slot pairs.
It knows nothing of ids, times, thresholds or alarms. A new method needs only the three abstract
members of `Method`, and a `MethodSpec` in `registry.py`.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from coterie.core.arrays import Flags, Floats, Ints, Slots
from coterie.core.state import Stateful
from coterie.graph.groups import Groups
from coterie.stream.window import Window

if TYPE_CHECKING:  # the settings import every method's spec, whose file may import this one
    from coterie.settings import Settings
    from coterie.stream.nodes import Nodes
    from coterie.stream.warmup import Warmup

UNLIMITED_WINDOW_KEEPS = 128  # snapshots that are kept as evidence where `max_window` is null


@dataclass(slots=True)
class CandidateGroup:
    """A possible community at the current step.

    Two groups are the same one if they share half of the smaller one's members. A method changes
    that rule by giving its groups an `anchor`.

    Attributes:
        members: Its slots.
        score: What is compared with the threshold.
        length: The snapshots since its onset, the current one included.
        log_rarity: The log of the snapshots between two groups as strong, where that is known.
        fit: How well these members describe it, where the score is a rarity and does not say.
        anchor: The one member that tells it from other groups, whoever the rest are. An alarm on
            an anchor collects the members of all its groups.
        rarity_class: The class in which its rarity is judged, where its size does not say.
    """

    members: Slots
    score: float
    length: int
    log_rarity: float | None = None
    fit: float | None = None
    anchor: int | None = None
    rarity_class: int | None = None


class Observation(NamedTuple):
    """What a method reports after one snapshot.

    Attributes:
        statistic: The highest score of any group, or None while there is none yet.
        exact: False if the search was cut short.
        forgot_nodes: Whether `Method.remembered` has just shrunk, so that ids can be dropped.
    """

    statistic: float | None
    exact: bool = True
    forgot_nodes: bool = False


class Rating(Protocol):
    """The optional protocol of a method whose groups can be judged by their rarity.

    At every step the method offers its best candidates, weak ones too, in up to three classes.
    The detector learns how high each class usually scores in this network.
    """

    @property
    def prior_scales(self) -> tuple[float, ...]:
        """For each class, the rise in score that makes a group e times rarer, until learned."""

    @property
    def ready(self) -> bool:
        """False while the candidates come from a search too new for rarities to be trusted."""

    def candidates(self) -> tuple[Groups, Ints]:
        """Return this step's candidates and their classes, which are empty if sizes decide."""

    def rated_groups(
        self, log_rarities: Floats, level: float, threshold: float
    ) -> list[CandidateGroup]:
        """Return the groups whose candidates' log-rarities reach `level`, the rarest first."""


class Method(Stateful, ABC):
    """Turns each snapshot into a statistic, and names the groups behind it.

    A method must give the same results for the same snapshots, also across a restart. Its window is
    saved already, and `SAVED = {"key": "attribute"}` saves anything else.

    Args:
        settings: The detector's settings.
        nodes: The stream's nodes, which all its detectors share.
        marks: How many numbers the method keeps for each edge in its window.
    """

    SAVED = {"window": "window", "bounded": "is_bounded"}
    is_bounded = True  # False only in replaying an earlier release, which did not limit its work

    def __init__(self, settings: Settings, nodes: Nodes, marks: int = 0) -> None:
        self.settings = settings
        self.nodes = nodes
        self.lengths: Ints = np.array(settings.window_lengths, np.int64)
        self.window = Window(max(settings.window_lengths, default=UNLIMITED_WINDOW_KEEPS), marks)

    @abstractmethod
    def observe(self, edges: Slots, warmup: Warmup) -> Observation:
        """Take the next snapshot, which holds each pair once, and add it to `self.window`.

        `warmup` has the step's number, and says whether a learned baseline has `settled`. The
        detector itself sees to it that no alarm is raised during warm-up.
        """

    @abstractmethod
    def groups(self, level: float) -> list[CandidateGroup]:
        """Return the groups that score `level` or more now, the strongest first."""

    @abstractmethod
    def expected_edges(self, members: Slots, length: int) -> Floats:
        """Return each member's edges to the others that `length` normal snapshots would hold."""

    # Thresholds. The defaults suit a score that is a log-likelihood ratio.

    @property
    def rating(self) -> Rating | None:
        """What lets groups be judged by rarity. Without it, an `arl` is met from past peaks."""
        return None

    @property
    def notable_score(self) -> float:
        """The score from which a group is ranked, however high the threshold is."""
        return math.inf

    def rough_threshold(self, arl: float) -> float:
        """Return a cautious threshold for a stream that has no history yet."""
        return math.log(arl)

    # Evidence and notices.

    def best_length(self, group: CandidateGroup) -> int:
        """Return the best estimate of the snapshots since a group's onset."""
        return group.length

    def evidence_length(self, group: CandidateGroup | None, since_onset: int) -> int | None:
        """Return the snapshots that an alarm's evidence covers, or None to leave it as it is.

        `group` is None where the alarm resolves with the members that it has.
        """
        return since_onset

    def expected_by_side(self, members: Slots, is_target: Flags, length: int) -> Floats:
        """Return the `expected_edges`. A method with anchors may need to know which those are."""
        return self.expected_edges(members, length)

    def newcomers(self, members: Slots, is_target: Flags, length: int) -> Flags | None:
        """Return which members were first seen in the last `length` snapshots, if it knows."""
        return None

    def blind_spot(self) -> str | None:
        """Return why the method can find nothing in the stream so far, if that is so."""
        return None

    # As one of several detectors.

    def suits_snapshot(self, warmup: Warmup) -> bool:
        """Return whether the newest snapshot is of the kind that the method is made for."""
        return True

    def candidate_weights(self) -> Floats | float:
        """Return how much of the budget each candidate's class has, over an equal part."""
        return 1.0

    def withhold(self, groups: list[Slots]) -> None:
        """Give no weight to the window's edges within each of these groups, at this step too.

        A finer detector has reported them. By default they still count.
        """
        return

    # Upkeep.

    def retune(self, settings: Settings, warmup: Warmup) -> None:
        """Take settings that differ only in what may change on a running monitor."""
        self.settings = settings

    def mute(self, muted: Flags) -> None:
        """Discount the muted slots' earlier edges. By default they count until they expire."""
        return

    def remembered(self) -> Ints:
        """Return the slots that the method still has a use for."""
        return np.arange(len(self.nodes.keys))

    def is_idle(self) -> bool:
        """Return whether further empty snapshots would change nothing."""
        return not len(self.window.edges(self.window.length))
