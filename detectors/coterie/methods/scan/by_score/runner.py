"""Runs the search by score, and carries its groups from one step to the next."""

import numpy as np

from coterie.core.arrays import Floats, Ints, SlotScratch
from coterie.core.state import State, Stateful
from coterie.graph.groups import Groups, no_groups
from coterie.methods.scan.by_score.search import MOST_WORK, find_groups
from coterie.stream.nodes import Nodes
from coterie.stream.window import Window


class ScoreSearch(Stateful):
    """Finds the groups with the highest scores in a window.

    With `two_sided`, a set may also be scored as two sides with no pairs within either. The proven
    bound for a known `p0` does not cover such scores.

    Attributes:
        exact: False if the bound on work cut the last search short.
    """

    def __init__(self, window: Window, nodes: Nodes, two_sided: bool) -> None:
        self._window, self._nodes, self._two_sided = window, nodes, two_sided
        self._scratch = SlotScratch()
        self.groups, self.exact = no_groups(), True

    def find(
        self, t: int, lengths: Ints, costs: Floats, is_bounded: bool = True
    ) -> tuple[float, int]:
        """Search the windows that end at snapshot `t` of the log.

        Returns the highest score, which is minus infinity if no window fits yet, and the work done.
        """
        if not len(lengths):
            return -np.inf, 0
        scratch = self._scratch.of(len(self._nodes.keys))
        most_work = MOST_WORK if is_bounded else 2**62
        self.groups, work, exact = find_groups(
            self._window.log, t, lengths, scratch, costs, self._two_sided, self.groups, most_work
        )
        self.exact = bool(exact)
        return float(self.groups.scores.max(initial=0.0)), work

    def saved(self) -> State:
        """Return the groups that the next step starts from."""
        return self.groups.saved()

    def restore(self, state: State) -> None:
        """Take over the groups that the next step starts from."""
        self.groups = Groups.restored(state)
