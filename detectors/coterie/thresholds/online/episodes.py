"""Episodes: a group counts once, at its best, however many steps it is found at.

Members are kept as a signature of 512 bits, so a table of episodes has a small, fixed size.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Floats, Ints, Slots
from coterie.graph.table import scramble
from coterie.jit.decorators import kernel_part
from coterie.jit.intrinsics import count_ones

OPEN, WORDS = 32, 8
LONE_BITS = 8  # for a group that one member stands for, since one bit in common is chance
LONGEST = 256  # steps. A group that stays for longer is a new episode, and so teaches
BEST, BEGAN, SEEN, SPOILT = range(4)  # a free row has SEEN 0
Bits = NDArray[np.uint64]


class Episodes(NamedTuple):
    """A table for each class of size, and a last one for all sizes together."""

    signatures: Bits  # [table, row] → of the members at their best
    facts: Floats  # [table, row] → BEST, BEGAN, SEEN and SPOILT


def no_episodes(tables: int) -> Episodes:
    return Episodes(np.zeros((tables, OPEN, WORDS), np.uint64), np.zeros((tables, OPEN, 4)))


@kernel_part
def sign(members: Slots, keys: Ints, signature: Bits) -> None:
    for word in range(WORDS):
        signature[word] = 0
    for slot in members:
        bit = keys[slot]
        for _ in range(LONE_BITS if len(members) == 1 else 1):
            bit = scramble(bit + 1)
            signature[(bit >> 6) % WORDS] |= np.uint64(1) << np.uint64(bit & 63)


@kernel_part
def matching(episodes: Episodes, table: int, signature: Bits) -> int:
    """The row of an episode that shares two members and half of the smaller set, or -1."""
    known = episodes.signatures
    for row in range(OPEN):
        if not episodes.facts[table, row, SEEN]:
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
def stalest(episodes: Episodes, table: int) -> int:
    """A free row, or else the one that was seen longest ago."""
    facts, best = episodes.facts, 0
    for row in range(OPEN):
        if facts[table, row, SEEN] < facts[table, best, SEEN]:
            best = row
    return best


@kernel_part
def note(
    episodes: Episodes, table: int, row: int, signature: Bits, score: float, step: int
) -> None:
    """Enter a sighting. A free row begins an episode."""
    facts = episodes.facts
    if not facts[table, row, SEEN]:
        facts[table, row, BEGAN], facts[table, row, SPOILT] = step, 0
        facts[table, row, BEST] = -np.inf
    if score > facts[table, row, BEST]:
        facts[table, row, BEST] = score
        for word in range(WORDS):
            episodes.signatures[table, row, word] = signature[word]
    facts[table, row, SEEN] = step


@kernel_part
def is_over(episodes: Episodes, table: int, row: int, step: int, patience: int) -> bool:
    seen, began = episodes.facts[table, row, SEEN], episodes.facts[table, row, BEGAN]
    return bool(seen > 0 and (step - seen >= patience or step - began >= LONGEST))
