"""Keeps the arrays that the search by size works on."""

from coterie.core.arrays import Ints, grown
from coterie.core.state import State, Stateful
from coterie.graph.groups import Groups, first_groups, no_groups
from coterie.methods.scan.by_size.buffers import View, thread_buffers
from coterie.methods.scan.by_size.neighbours import least_room, no_neighbours
from coterie.methods.scan.by_size.search import find_by_size
from coterie.stream.window import Window


class SizeSearch(Stateful):
    """All that it holds but `groups` follows from the window, so nothing else is saved."""

    def __init__(self, window: Window) -> None:
        self._window = window
        self.groups: Groups = no_groups()
        self.reset()

    def reset(self) -> None:
        """Start again from the window, which has changed in some other way than by a step."""
        self._window.trim()  # or what follows would depend on when that was last done
        self.graph = no_neighbours(self._window.length)

    def make_room(self, slots: int, edges: int) -> None:
        """For a window of so many edges at most."""
        least = least_room(slots, edges)
        if not 5 * least // 4 <= len(self.graph.other) <= 8 * least + 1024:
            self.graph = no_neighbours(self._window.length, 7 * least // 4 + 64, slots)
        elif len(self.graph.spans) < slots:
            self.graph = self.graph._replace(
                spans=grown(self.graph.spans, slots), recent=grown(self.graph.recent, slots)
            )

    def find(self, lengths: Ints, keys: Ints) -> bool:
        """Call it once after each snapshot. Returns whether it made every search that was due."""
        window, edges = self._window, self._window.edge_count
        self.make_room(len(keys), edges)
        view, bench = (
            View(window.log, window.newest, lengths, keys),
            thread_buffers(len(keys), edges),
        )
        self.groups = first_groups(bench.best, find_by_size(view, self.graph, bench, self.groups))
        return not bench.found.bounded[0]

    def saved(self) -> State:
        return self.groups.saved()

    def restore(self, state: State) -> None:
        self.groups = Groups.restored(state)
