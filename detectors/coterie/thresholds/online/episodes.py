"""Follows groups from step to step, so that each counts once, at its best.

An *episode* is one group over all the steps at which it is found. Its members are kept as a
signature of 512 bits, so a table of episodes has a small, fixed size.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Floats, Ints, Slots
from coterie.graph.table import scramble
from coterie.jit.decorators import kernel_part
from coterie.jit.intrinsics import count_ones

ROWS = 32  # episodes that a table follows at once
WORDS = 8  # of 64 bits, in a signature
LONE_BITS = 8  # for a group that one member stands for, since one bit in common is chance
LONGEST_EPISODE = 256  # steps. A group that stays for longer begins another, and so is learned from
BEST, BEGAN, LAST_SEEN, EXCLUDED = range(4)  # a free row has LAST_SEEN 0
Bits = NDArray[np.uint64]


class Episodes(NamedTuple):
    """The open episodes, in a table for each class and a last one for all classes together.

    Attributes:
        signatures: By table and row, the signature of the members at their best.
        facts: By table and row, the BEST score, the steps at which it BEGAN and was LAST_SEEN, and
            whether it is EXCLUDED from learning.
    """

    signatures: Bits
    facts: Floats


def no_episodes(tables: int) -> Episodes:
    """Return so many tables, with all rows free."""
    return Episodes(np.zeros((tables, ROWS, WORDS), np.uint64), np.zeros((tables, ROWS, 4)))


@kernel_part
def write_signature(members: Slots, keys: Ints, signature: Bits) -> None:
    """Clear `signature`, and set a bit for each member by a hash of its key."""
    for word in range(WORDS):
        signature[word] = 0
    for slot in members:
        bit = keys[slot]
        for _ in range(LONE_BITS if len(members) == 1 else 1):
            bit = scramble(bit + 1)
            signature[(bit >> 6) % WORDS] |= np.uint64(1) << np.uint64(bit & 63)


@kernel_part
def matching_row(episodes: Episodes, table: int, signature: Bits) -> int:
    """Return the row of an episode that shares two members and half of the smaller set, or -1."""
    known = episodes.signatures
    for row in range(ROWS):
        if not episodes.facts[table, row, LAST_SEEN]:
            continue
        shared = size = its_size = 0
        for word in range(WORDS):
            shared += count_ones(known[table, row, word] & signature[word])
        if shared > 1:
            for word in range(WORDS):
                size += count_ones(signature[word])
                its_size += count_ones(known[table, row, word])
            if 2 * shared >= min(size, its_size):
                return row
    return -1


@kernel_part
def stalest_row(episodes: Episodes, table: int) -> int:
    """Return a free row, or else the one that was seen longest ago."""
    facts, stalest = episodes.facts, 0
    for row in range(ROWS):
        if facts[table, row, LAST_SEEN] < facts[table, stalest, LAST_SEEN]:
            stalest = row
    return stalest


@kernel_part
def extend_episode(
    episodes: Episodes, table: int, row: int, signature: Bits, score: float, step: int
) -> None:
    """Add a group to the episode in a row. In a free row that begins an episode."""
    facts = episodes.facts
    if not facts[table, row, LAST_SEEN]:
        facts[table, row, BEGAN], facts[table, row, EXCLUDED] = step, 0
        facts[table, row, BEST] = -np.inf
    if score > facts[table, row, BEST]:
        facts[table, row, BEST] = score
        for word in range(WORDS):
            episodes.signatures[table, row, word] = signature[word]
    facts[table, row, LAST_SEEN] = step


@kernel_part
def is_over(episodes: Episodes, table: int, row: int, step: int, timeout: int) -> bool:
    """Return whether a row holds an episode that is too old, or unseen for `timeout` steps."""
    seen, began = episodes.facts[table, row, LAST_SEEN], episodes.facts[table, row, BEGAN]
    return bool(seen > 0 and (step - seen >= timeout or step - began >= LONGEST_EPISODE))
