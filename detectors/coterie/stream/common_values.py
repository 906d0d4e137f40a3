"""Finds the linked values that too many accounts share to make a group, as a stream goes on."""

import numpy as np

from coterie.core.arrays import Flags, Ints
from coterie.core.links import MOST_ACCOUNTS
from coterie.core.state import State, Stateful
from coterie.stream.nodes import Nodes

SAMPLED = 8  # one account in so many is followed, which gives the count to within about a tenth
MOST_PAIRS = 250_000  # of a value and a followed account
NAMES_KEPT = 1000
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


class CommonValues(Stateful):
    """Counts the accounts of each linked value. One that passes `MOST_ACCOUNTS` is common for good.

    Attributes:
        names: The ids of the first common values.
    """

    def __init__(self, nodes: Nodes) -> None:
        self._nodes, self._pairs = nodes, 0
        self._accounts: dict[int, set[int]] = {}  # the followed ones, by the key of a value
        self._common: Ints = np.empty(0, np.int64)
        self.names: list[str] = []

    def screen(self, keys: Ints) -> Flags:
        """Count a snapshot's edges, and return those that do not lead to a common value."""
        is_followed = (keys[:, 0].astype(np.uint64) * _SCRAMBLE >> np.uint64(40)) % SAMPLED == 0
        for account, value in keys[is_followed & self._are_rare(keys)].tolist():
            accounts = self._accounts.setdefault(value, set())
            self._pairs += account not in accounts
            accounts.add(account)
            if len(accounts) * SAMPLED > MOST_ACCOUNTS and value not in self._common:
                self._common = np.append(self._common, value)
                self.names = [*self.names, self._nodes.name_of_key(value)][:NAMES_KEPT]
        if self._pairs > MOST_PAIRS:
            self._forget_rarest()
        return self._are_rare(keys)

    def _are_rare(self, keys: Ints) -> Flags:
        return np.isin(keys[:, 1], self._common, invert=True)

    def _forget_rarest(self) -> None:
        """Free half of the room. Nearly all values belong to one account or a few."""
        for value in sorted(self._accounts, key=lambda value: len(self._accounts[value])):
            if self._pairs <= MOST_PAIRS // 2:
                break
            self._pairs -= len(self._accounts.pop(value))

    def saved(self) -> State:
        """Return the counted pairs and the common values."""
        pairs = [(value, account) for value, own in self._accounts.items() for account in own]
        return {"pairs": np.array(pairs, np.int64), "common": self._common, "names": self.names}

    def restore(self, state: State) -> None:
        """Take over the counted pairs and the common values."""
        for value, account in state["pairs"].tolist():
            self._accounts.setdefault(value, set()).add(account)
        self._pairs, self._common, self.names = len(state["pairs"]), state["common"], state["names"]
