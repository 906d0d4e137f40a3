"""Finds the edges that the setting `mute` drops, and which of its entries have matched any."""

import numpy as np

from coterie.core.arrays import Flags, Ints
from coterie.core.patterns import IdPatterns
from coterie.core.state import State, Stateful
from coterie.graph.table import EMPTY
from coterie.settings import Settings
from coterie.stream.nodes import Nodes

MOST_CACHED = 1_000_000  # ids for which it remembers whether a pattern matches


class MutedNodes(Stateful):
    """The nodes that `mute` names, by their keys. It is true if that setting has any entry."""

    def __init__(self, settings: Settings, nodes: Nodes) -> None:
        self._nodes, self._matched = nodes, set[str]()
        self._entries = list(map(str, settings.mute))
        self._patterns = IdPatterns(self._entries, settings.links)
        self._entry_by_key = {
            key: entry
            for entry in self._entries
            for key in nodes.keys_on_any_side([entry]).tolist()
        }
        self._keys = np.fromiter(self._entry_by_key, np.int64)
        self._patterns_by_key: dict[int, tuple[str, ...]] = {}

    def __bool__(self) -> bool:
        return bool(self._entries)

    def retuned(self, settings: Settings) -> "MutedNodes":
        """Return those of other settings, which know what has matched so far."""
        changed = MutedNodes(settings, self._nodes)
        changed._matched = self._matched.intersection(changed._entries)
        return changed

    def covers(self, keys: Ints) -> Flags:
        """Return which keys, in an array of any shape, are those of muted nodes."""
        is_muted = np.isin(keys, self._keys)
        if self._patterns:
            distinct = np.unique(keys[keys != EMPTY]).tolist()
            is_muted |= np.isin(keys, [key for key in distinct if self._patterns_of(key)])
        return is_muted

    def note_matches(self, keys: Ints) -> None:
        """Remember the entries that match these keys, once their input has been accepted."""
        if len(self._matched) < len(self._entries):
            for key in np.unique(keys[self.covers(keys)]).tolist():
                self._matched.update(self._patterns_of(key))
                self._matched.update(filter(None, [self._entry_by_key.get(key)]))

    def unmatched(self) -> list[str]:
        """Return the entries that no id has matched so far."""
        return [entry for entry in self._entries if entry not in self._matched]

    def _patterns_of(self, key: int) -> tuple[str, ...]:
        if (found := self._patterns_by_key.get(key)) is None:
            if len(self._patterns_by_key) == MOST_CACHED:
                self._patterns_by_key.clear()
            found = tuple(self._patterns.matching(self._nodes.name_of_key(key)))
            self._patterns_by_key[key] = found
        return found

    def saved(self) -> State:
        """Return the entries that have matched."""
        return {"matched": sorted(self._matched)}

    def restore(self, state: State) -> None:
        """Take over the entries that have matched."""
        self._matched = set(state["matched"])
