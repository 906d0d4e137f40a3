"""Which accounts are new, and which ids have been silent for long enough to forget."""

import numpy as np

from coterie.core.arrays import Flags, Ints, Slots, grown
from coterie.core.state import Stateful
from coterie.graph.log import EdgeLog
from coterie.jit.decorators import kernel_noalloc
from coterie.methods.swarm.score import NEW, REGULAR
from coterie.stream.window import Window

FORGET_AFTER = 1024  # snapshots with edges after which a silent account is new again
LAUNCH_WINDOWS = 3  # for which a target's history is no more than its launch
LAST_SEEN, ARRIVED = range(2)  # by `NodeAges.clock` and by step. LAST_SEEN is 0 for the unknown


class NodeAges(Stateful):
    """When each account and target arrived, and when it was last seen.

    An account is new for one window's length, and counts once for each target in that time.

    Attributes:
        clock: The snapshots with edges so far. Empty ones do not count, or an outage would make
            everybody new.
    """

    SAVED = {"facts": "_times", "clock": "clock"}

    def __init__(self, window_length: int) -> None:
        self._new_for, self._forget_after = window_length, max(FORGET_AFTER, 4 * window_length)
        self._times: Ints = np.zeros((0, 2), np.int64)  # by slot
        self.clock = 0

    def classify_edges(self, window: Window, step: int, slots: int) -> None:
        """Mark each edge of the newest snapshot as NEW, REGULAR or, for a repeat, neither."""
        self.clock += 1
        self._times = times = grown(self._times, slots)
        _classify(
            window.log, window.newest, times, step, self.clock, self._new_for, self._forget_after
        )

    def steps_since_arrival(self, slots: Slots, step: int) -> Ints:
        """Return the age of each of these accounts or targets."""
        ages: Ints = step - self._times[slots, ARRIVED]
        return ages

    def just_launched(self, targets: Slots, step: int) -> Flags:
        """Return which of these targets have only just appeared."""
        return self.steps_since_arrival(targets, step) < LAUNCH_WINDOWS * self._new_for

    def forget_silent(self) -> Flags:
        """Forget the slots that have long been silent, and return which they are."""
        silent = self._times[:, LAST_SEEN] <= self.clock - self._forget_after
        self._times[silent] = 0
        return silent

    def known(self) -> Ints:
        """Return the slots that have been seen and not forgotten."""
        return np.flatnonzero(self._times[:, LAST_SEEN])


@kernel_noalloc
def _classify(
    log: EdgeLog, t: int, times: Ints, step: int, clock: int, new_for: int, forget_after: int
) -> None:
    for position in range(log.starts[t], log.starts[t + 1]):
        account, target = log.edges[position, 0], log.edges[position, 1]
        for slot in (account, target):
            if not times[slot, LAST_SEEN] or clock - times[slot, LAST_SEEN] > forget_after:
                times[slot, ARRIVED] = step
            times[slot, LAST_SEEN] = clock
        previous = log.previous[position]
        counts = previous < 0 or t - log.snapshot[previous] >= new_for
        is_new = step - times[account, ARRIVED] < new_for
        log.marks[position, NEW] = counts and is_new
        log.marks[position, REGULAR] = counts and not is_new
