"""A hash table from integers to integers. It is an array of (key, value) rows, probed linearly."""

import numpy as np

from coterie.core.arrays import Ints, Slots, u64
from coterie.jit.decorators import kernel_noalloc, kernel_part
from coterie.jit.intrinsics import prefetch

EMPTY = -(2**63)
AHEAD = 16  # how many keys in advance a loop prefetches


def new_table(entries: int) -> Ints:
    """Return an empty table that is at most half full with `entries` keys."""
    return np.full((1 << max(3, (2 * entries - 1).bit_length()), 2), EMPTY, np.int64)


def resized(table: Ints, entries: int) -> Ints:
    """Return the same keys and values in a new table with room for `entries` keys."""
    other = new_table(entries)
    insert(other, table[:, 0], table[:, 1])
    return other


@kernel_noalloc
def scramble(value: int) -> int:
    """Return a non-negative hash of an integer: SplitMix64's output function, cut to 63 bits."""
    bits = np.uint64(u64(value))
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1)))


@kernel_part
def pair_key(a: int, b: int) -> int:
    """Return one key for an ordered pair of slots."""
    return int(np.int64(a) << 32 | b)


@kernel_part
def locate(table: Ints, key: int) -> int:
    """Return the row that holds `key`, or else the empty row where it belongs."""
    mask = len(table) - 1
    row = scramble(key) & mask
    while table[u64(row), 0] != key and table[u64(row), 0] != EMPTY:
        row = (row + 1) & mask
    return row


@kernel_part
def prefetch_key(table: Ints, key: int) -> None:
    """Start loading the rows in which a key will soon be looked for."""
    row = scramble(key) & (len(table) - 1)
    prefetch(table, row)
    prefetch(table, row + 3)


@kernel_part
def prefetch_pairs(table: Ints, edges: Slots, now: int) -> None:
    """Start loading the rows of the pairs that a loop over `edges`, now at `now`, reaches soon."""
    for i in range(now + AHEAD if now else 0, min(now + AHEAD + 1, len(edges))):
        prefetch_key(table, pair_key(edges[i, 0], edges[i, 1]))


@kernel_noalloc
def look_up(table: Ints, keys: Ints, values: Slots) -> int:
    """Fill `values` with each key's value, or -1. Return how many keys were missing."""
    missing = 0
    for i in range(len(keys)):
        prefetch_key(table, keys[min(i + AHEAD, len(keys) - 1)])
        row = locate(table, keys[i])
        if table[row, 0] == EMPTY:
            values[i] = -1
            missing += 1
        else:
            values[i] = table[row, 1]
    return missing


@kernel_noalloc
def values_at(table: Ints, keys: Ints, values: Ints) -> None:
    """Fill `values` with each key's 64-bit value, or `EMPTY`."""
    for i in range(len(keys)):
        prefetch_key(table, keys[min(i + AHEAD, len(keys) - 1)])
        row = locate(table, keys[i])
        values[i] = EMPTY if table[row, 0] == EMPTY else table[row, 1]


@kernel_noalloc
def insert(table: Ints, keys: Ints, values: Ints) -> None:
    """Set each key's value, skipping keys that are `EMPTY`. The table must have room."""
    for i in range(len(keys)):
        prefetch_key(table, keys[min(i + AHEAD, len(keys) - 1)])
        if keys[i] != EMPTY:
            row = locate(table, keys[i])
            table[row, 0], table[row, 1] = keys[i], values[i]
