"""Which accounts are new, and which ids have been silent for long enough to forget."""

import numpy as np

from coterie.core.arrays import Flags, Ints, Slots, grown
from coterie.core.state import Stateful
from coterie.graph.log import Log
from coterie.jit.decorators import kernel
from coterie.methods.swarm.score import NEW, REGULAR
from coterie.stream.window import Window

MEMORY = 1024  # snapshots with edges after which a silent account is new again
LAUNCH_WINDOWS = 3  # for which a target's history is no more than its launch
SEEN, ARRIVED = range(2)


class Accounts(Stateful):
    """An account is new for one window's length, and counts once for each target in that time."""

    SAVED = {"facts": "_facts", "clock": "clock"}

    def __init__(self, youth: int) -> None:
        self._youth, self._memory = youth, max(MEMORY, 4 * youth)
        self._facts: Ints = np.zeros((0, 2), np.int64)  # slot → SEEN by the clock, ARRIVED by step
        self.clock = 0  # snapshots with edges, so that an outage makes nobody new

    def mark(self, window: Window, step: int, slots: int) -> None:
        """Mark each edge of the newest snapshot as NEW, REGULAR or, for a repeat, neither."""
        self.clock += 1
        self._facts = grown(self._facts, slots)
        _mark(window.log, window.newest, self._facts, step, self.clock, self._youth, self._memory)

    def launched(self, targets: Slots, step: int) -> Flags:
        """Which of them have only just appeared."""
        ages: Ints = step - self._facts[targets, ARRIVED]
        return ages < LAUNCH_WINDOWS * self._youth

    def forget(self) -> Flags:
        """Drop the slots that have long been silent, and say which they are."""
        silent = self._facts[:, SEEN] <= self.clock - self._memory
        self._facts[silent] = 0
        return silent

    def known(self) -> Ints:
        return np.flatnonzero(self._facts[:, SEEN])


@kernel
def _mark(log: Log, t: int, facts: Ints, step: int, clock: int, youth: int, memory: int) -> None:
    for position in range(log.starts[t], log.starts[t + 1]):
        account, target = log.edges[position, 0], log.edges[position, 1]
        for slot in (account, target):
            if not facts[slot, SEEN] or clock - facts[slot, SEEN] > memory:
                facts[slot, ARRIVED] = step
            facts[slot, SEEN] = clock
        previous = log.previous[position]
        first = previous < 0 or t - log.snapshot[previous] >= youth
        young = step - facts[account, ARRIVED] < youth
        log.marks[position, NEW], log.marks[position, REGULAR] = (
            first and young,
            first and not young,
        )
