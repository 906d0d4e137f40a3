"""What a monitor needs from a method."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from coterie.core.arrays import Flags, Floats, Ints, Slots, grown
from coterie.core.state import Stateful
from coterie.graph.groups import BY_SIZE, Groups, no_groups
from coterie.settings import Settings
from coterie.stream.nodes import Nodes
from coterie.stream.warmup import Warmup
from coterie.stream.window import Window

CUSUM_EVIDENCE = 128  # snapshots that the CUSUM, which has no window, keeps as evidence


@dataclass(slots=True)
class Group:
    """A candidate community at the current step."""

    members: Slots
    score: float
    length: int  # snapshots since its onset, this one included
    log_rarity: float | None = None
    fit: float | None = None  # how well these members describe it, where the score does not say
    anchor: int | None = None  # the member that tells it from other groups, whoever the rest are
    kind: int | None = None  # its class of rarities, where its size does not say


class Method(Stateful, ABC):
    """Turns each snapshot into a statistic, and names the groups behind it."""

    SAVED = {"window": "window"}

    exact = True  # whether the last statistic came from a complete search
    has_forgotten = False  # set when `remembered` has shrunk
    whole_life: ClassVar[bool] = False  # whether an alarm's evidence reaches back to its onset
    notable = math.inf  # an own score from which a group is ranked, however high the threshold
    searches_twice: ClassVar[bool] = False  # whether `search_for` changes its `candidates`
    anchored: ClassVar[bool] = False  # whether each candidate is just an anchor, to be `named`
    # For a method that names `candidates`: their tails' scales by class, until those are learned.
    prior_scales: tuple[float, ...] = ()

    def __init__(self, settings: Settings, nodes: Nodes, marks: int = 0) -> None:
        self.settings = settings
        self.nodes = nodes
        self.lengths: Ints = np.array(settings.window_lengths, np.int64)
        self.window = Window(max(settings.window_lengths, default=CUSUM_EVIDENCE), marks)
        self._scratch = np.empty(0, np.int32)

    @abstractmethod
    def observe(self, edges: Slots, warmup: Warmup) -> float | None:
        """The statistic after one more snapshot, or None where there is none yet."""

    @abstractmethod
    def run(self, edges: Slots, sizes: Ints, step: int, floor: float) -> tuple[Floats, int]:
        """With p0 known: the statistics of several snapshots from `step` on, and the work done.

        A statistic below `floor` may be given as `floor`. A unit of work is a few nanoseconds.
        """

    @abstractmethod
    def groups(self, level: float) -> list[Group]:
        """The groups that score `level` or more now, the strongest first."""

    @abstractmethod
    def expected_edges(self, members: Slots, length: int) -> Floats:
        """For each member, its edges to the others that `length` normal snapshots would hold."""

    @staticmethod
    @abstractmethod
    def bound_offset(settings: Settings, nodes: int, p0: float) -> float:
        """The c in the proven ARL ≥ e^(threshold - c). See docs/methods.md."""

    def search_for(self, own_score: bool, rarity: bool) -> None:
        """Hear whether `groups` will be judged by their own score, or `candidates` by rarity."""
        return

    def candidates(self) -> Groups:
        """The best groups of each class of size now, weak ones too."""
        return no_groups()

    def kinds(self) -> Ints:
        """The class of each candidate. Empty where that follows from its size."""
        return BY_SIZE

    def named(self, places: Ints) -> list[Group]:
        """If `anchored`: the groups behind these candidates."""
        return []

    def completed(self, group: Group) -> Group:
        """A rare group, with any members that its score left out."""
        return group

    def dated(self, group: Group) -> Group:
        """The group with its onset worked out as well as can be."""
        return group

    def newcomers(self, members: Slots, length: int) -> Flags | None:
        """Which members are new to the network, if the method knows."""
        return None

    def remembered(self) -> Ints:
        """The slots that the method still has a use for."""
        return np.arange(len(self.nodes.keys))

    def modernise(self) -> None:
        """Stop behaving as the release that it was restored from."""
        return

    def mute(self, muted: Flags) -> None:
        """Hear that these slots were muted. Their earlier edges fade out of the window anyway."""
        return

    def scratch(self) -> Slots:
        """A -1 for every slot."""
        self._scratch = grown(self._scratch, len(self.nodes.keys), -1)
        return self._scratch

    def rough_threshold(self, arl: float) -> float:
        """A cautious threshold for a stream that has no history yet."""
        return math.log(arl)

    @property
    def at_rest(self) -> bool:
        """Whether further empty snapshots would change nothing."""
        return not len(self.window.edges(self.window.length))
