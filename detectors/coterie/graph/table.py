"""A hash table from integers to integers: rows of (key, value), probed linearly."""

import numpy as np

from coterie.core.arrays import Ints, Slots
from coterie.jit.decorators import kernel_noalloc, kernel_part
from coterie.jit.intrinsics import prefetch

EMPTY = -(2**63)
AHEAD = 16  # keys whose rows are on their way from memory


def new_table(entries: int) -> Ints:
    """A table that is at most half full with `entries` keys."""
    return np.full((1 << max(3, (2 * entries - 1).bit_length()), 2), EMPTY, np.int64)


def resized(table: Ints, entries: int) -> Ints:
    """The same keys and values, in a `new_table` for `entries` keys."""
    other = new_table(entries)
    insert(other, table[:, 0], table[:, 1])
    return other


@kernel_noalloc
def scramble(value: int) -> int:
    """SplitMix64's output function, cut to 63 bits."""
    bits = np.uint64(value)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1)))


@kernel_part
def pair_key(a: int, b: int) -> int:
    return int(np.int64(a) << 32 | b)


@kernel_part
def locate(table: Ints, key: int) -> int:
    """The row that holds `key`, or the empty row where it belongs."""
    mask = len(table) - 1
    row = scramble(key) & mask
    while table[np.uint64(row), 0] != key and table[np.uint64(row), 0] != EMPTY:
        row = (row + 1) & mask
    return row


@kernel_part
def approach(table: Ints, key: int) -> None:
    """Tell of a key that will be located soon."""
    row = scramble(key) & (len(table) - 1)
    prefetch(table, row)
    prefetch(table, row + 3)


@kernel_part
def approach_pair(table: Ints, edges: Slots, now: int) -> None:
    """Tell of the pairs `AHEAD` in a walk over `edges`."""
    for i in range(now + AHEAD if now else 0, min(now + AHEAD + 1, len(edges))):
        approach(table, pair_key(edges[i, 0], edges[i, 1]))


@kernel_noalloc
def look_up(table: Ints, keys: Ints, values: Slots) -> int:
    """Fill `values`, with -1 for a missing key. Returns how many were missing."""
    missing = 0
    for i in range(len(keys)):
        approach(table, keys[min(i + AHEAD, len(keys) - 1)])
        row = locate(table, keys[i])
        if table[row, 0] == EMPTY:
            values[i] = -1
            missing += 1
        else:
            values[i] = table[row, 1]
    return missing


@kernel_noalloc
def values_at(table: Ints, keys: Ints, values: Ints) -> None:
    """Fill `values`, with EMPTY for a missing key."""
    for i in range(len(keys)):
        approach(table, keys[min(i + AHEAD, len(keys) - 1)])
        row = locate(table, keys[i])
        values[i] = EMPTY if table[row, 0] == EMPTY else table[row, 1]


@kernel_noalloc
def insert(table: Ints, keys: Ints, values: Ints) -> None:
    for i in range(len(keys)):
        approach(table, keys[min(i + AHEAD, len(keys) - 1)])
        if keys[i] != EMPTY:
            row = locate(table, keys[i])
            table[row, 0], table[row, 1] = keys[i], values[i]
