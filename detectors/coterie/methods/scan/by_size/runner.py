"""Runs the search by size, and keeps its arrays from one step to the next."""

import sys

from coterie.core.arrays import Ints, grown
from coterie.core.state import State, Stateful
from coterie.graph.groups import Groups, first_groups, no_groups
from coterie.methods.scan.by_size.buffers import WindowView, thread_buffers
from coterie.methods.scan.by_size.neighbours import least_room, no_neighbours
from coterie.methods.scan.by_size.search import find_by_size
from coterie.stream.window import Window


class SizeSearch(Stateful):
    """Finds the best groups of each class of size, looking only near what has changed.

    Attributes:
        groups: Those of the last step, from which the next one starts.
        graph: The window's neighbour lists. They follow from the window, and so are not saved.
        first_seeds: How many of a snapshot's edges may be seeds even if their pairs are new.
    """

    def __init__(self, window: Window) -> None:
        self._window, self.first_seeds = window, sys.maxsize
        self.groups: Groups = no_groups()
        self.reset()

    def reset(self) -> None:
        """Start again from the window, which has changed in some other way than by a step."""
        self._window.trim()  # or later results would depend on when it was last trimmed
        self.graph = no_neighbours(self._window.length)

    def find(self, lengths: Ints, keys: Ints) -> bool:
        """Search after a new snapshot. Return False if the bound on work cut the search short."""
        window, edges = self._window, self._window.edge_count
        self._reserve(len(keys), edges)
        view = WindowView(window.log, window.newest, lengths, keys, self.first_seeds)
        buffers = thread_buffers(len(keys), edges)
        count, exact = find_by_size(view, self.graph, buffers, self.groups)
        self.groups = first_groups(buffers.best, count)
        return exact

    def _reserve(self, slots: int, edges: int) -> None:
        least = least_room(slots, edges)
        if not 5 * least // 4 <= len(self.graph.other) <= 8 * least + 1024:
            self.graph = no_neighbours(self._window.length, 7 * least // 4 + 64, slots)
        elif len(self.graph.spans) < slots:
            self.graph = self.graph._replace(
                spans=grown(self.graph.spans, slots), recent=grown(self.graph.recent, slots)
            )

    def saved(self) -> State:
        """Return the groups that the next step starts from."""
        return self.groups.saved()

    def restore(self, state: State) -> None:
        """Take over the groups that the next step starts from."""
        self.groups = Groups.restored(state)
