"""Gives each node a *slot*, which is the small integer that kernels index by.

An id first gets a key (see `keys.py`), and the key then gets a slot, in order of arrival. No result
depends on slots, and the slot of a forgotten node is used again.
"""

from collections.abc import Iterable

import numpy as np

from coterie.core.arrays import Flags, Ints, Slots, grown
from coterie.core.state import State
from coterie.errors import InputError, LimitError, shown
from coterie.graph.table import EMPTY, insert, look_up, new_table
from coterie.limits import Limits
from coterie.settings import Settings
from coterie.stream.forgotten import ForgottenNodes
from coterie.stream.keys import FIRST_TARGET_KEY, NodeKeys


class Nodes(NodeKeys):
    """The nodes that a stream knows, each with its id, key and slot.

    Attributes:
        keys: The key in each slot, or `EMPTY` where the slot is free.
        count: The number of slots in use.
    """

    SAVED = {"keys": "keys", "count": "count", "free": "_free_slots", "forgotten": "_forgotten"}

    def __init__(self, settings: Settings, limits: Limits) -> None:
        super().__init__(settings, limits)
        self._declared_count = settings.node_count
        self._forgotten = ForgottenNodes()
        self.keys: Ints = np.full(8, EMPTY, np.int64)
        self.count = 0
        self._free_slots: Ints = np.empty(0, np.int64)
        self._index_slots()

    def name(self, slot: int) -> str:
        """Return the id of the node in a slot."""
        return self.name_of_key(self.keys.item(slot))

    def slots_of(self, keys: Ints) -> Slots:
        """Return the slot of each key, or -1 where it has none."""
        look_up(self._slot_by_key, keys, slots := np.empty(len(keys), np.int32))
        return slots

    @property
    def seen(self) -> int:
        """The number of distinct nodes so far, forgotten ones included."""
        return self.count + self._forgotten.count

    def are_targets(self, slots: Slots) -> Flags:
        """Return which slots are on the second side of a bipartite network."""
        return self.keys.take(slots) >= FIRST_TARGET_KEY

    def admit(self, edges: Ints) -> Slots:
        """Return the slots of an (E, 2) array of keys, giving one to each new node.

        Raises:
            InputError: There would be too many nodes. None of them has been admitted.
        """
        keys = edges.reshape(-1)
        slots = np.empty(len(keys), np.int32)
        if look_up(self._slot_by_key, keys, slots):
            unknown = slots < 0
            new, inverse = np.unique(keys[unknown], return_inverse=True)
            self._check_count(keys[unknown], len(new))
            slots[unknown] = self._add(new)[inverse]
        return slots.reshape(-1, 2)

    def keep_only(self, in_use: Iterable[Ints | Slots]) -> None:
        """Forget all other nodes and free their slots, if they are many."""
        gone = self.keys != EMPTY
        for slots in in_use:
            gone.put(slots, False)
            # Each call costs as much as all nodes do, so wait until it frees a fair share.
            if self._declared_count is not None or 8 * np.count_nonzero(gone) <= self.count:
                return
        self._forgotten.add(self.keys[gone])
        self.keys[gone] = EMPTY
        self.count -= int(gone.sum())
        self._free_slots = np.concatenate([self._free_slots, np.flatnonzero(gone)])
        self._keep_ids(self.keys)
        self._index_slots()

    def tidy(self) -> None:
        """Drop the ids that never got a slot, once they have piled up.

        Those are the ids that were met only on muted or late edges, or on self-loops.
        """
        self._drop_surplus_ids(self.keys, self.count)

    def _check_count(self, unknown: Ints, distinct: int) -> None:
        declared = self._declared_count
        if declared is not None and self.count + distinct > declared:
            key = list(dict.fromkeys(unknown.tolist()))[declared - self.count]
            raise InputError(
                f"the node {shown(self.name_of_key(key))} is one more than the "
                f"{declared} that the setting nodes allows"
            )
        if self.count + distinct > self.limits.max_nodes:
            raise LimitError(f"more than the limit of {self.limits.max_nodes} nodes")

    def _add(self, keys: Ints) -> Ints:
        """Return a slot for each new key, using free ones first."""
        reused, self._free_slots = self._free_slots[: len(keys)], self._free_slots[len(keys) :]
        self.count += len(keys)
        fresh = np.arange(self.count - len(keys) + len(reused), self.count)
        slots = np.concatenate([reused, fresh])
        self.keys = grown(self.keys, self.count, EMPTY)
        self.keys[slots] = keys
        self._forgotten.discard(keys)
        if 2 * self.count > len(self._slot_by_key):
            self._index_slots()
        else:
            insert(self._slot_by_key, keys, slots)
        return slots

    def _index_slots(self) -> None:
        used = np.flatnonzero(self.keys != EMPTY)
        self._slot_by_key = new_table(len(used))
        insert(self._slot_by_key, self.keys[used], used)

    def restore(self, state: State) -> None:
        """Take over a saved state, and index its slots."""
        super().restore(state)
        self._index_slots()
