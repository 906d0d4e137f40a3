"""Keeps the arrays that the search by size works on."""

from coterie.core.arrays import Ints, grown
from coterie.graph.groups import Groups, no_groups
from coterie.methods.scan.growth import new_scratch
from coterie.methods.scan.neighbours import enter, no_neighbours, refill
from coterie.methods.scan.sized_search import View, find_by_size
from coterie.stream.window import Window

MOST_TICKS = 2**30


class Finder:
    """All that it holds but `groups` follows from the window, so nothing else is saved."""

    def __init__(self, window: Window) -> None:
        self._window = window
        self.groups: Groups = no_groups()
        self.reset()

    def reset(self) -> None:
        """Start again from the window, which has changed in some other way than by a step."""
        self._window.trim()  # or what follows would depend on when that was last done
        self._graph, self._scratch = no_neighbours(self._window.length), new_scratch(0)
        self._tick = MOST_TICKS

    def find(self, lengths: Ints, keys: Ints) -> None:
        """Call it once after each snapshot."""
        window, slots = self._window, len(keys)
        if len(self._scratch.flags) < slots:
            self._scratch = new_scratch(slots)
            self._graph = self._graph._replace(spans=grown(self._graph.spans, slots))
        self._tick += 1
        if self._tick > MOST_TICKS or not enter(self._graph, window.log, window.newest, self._tick):
            links = 6 * len(window.edges(window.length)) + 64
            self._graph, self._tick = no_neighbours(window.length, links, slots), window.length
            refill(self._graph, window.log, window.newest, self._tick)
        if len(lengths):
            view = View(window.log, window.newest, lengths, keys)
            self.groups = find_by_size(view, self._graph, self._tick, self._scratch, self.groups)
