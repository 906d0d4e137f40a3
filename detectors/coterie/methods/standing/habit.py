"""Tells whether a group that a detector has found is only doing what it has done all along.

The baseline of `scan` knows pairs. It cannot know that the same firms bid in every new tender.
"""

import math

import numpy as np

from coterie.core.arrays import Slots
from coterie.stream.pair_history import Links, Masks, PairHistory, count_by_period

# The periods outside a group's steps are split into PARTS parts. To be a habit, the group must have
# been active in PARTS_NEEDED of the parts, or in every period if there are fewer periods than that.
PARTS, PARTS_NEEDED = 4, 3
# With fewer periods than this outside a group's steps, there is too little to compare it with.
FEWEST_PERIODS = 2
LONG_PERIODS = 4  # a shorter burst on old links does not show in a history that is this coarse
SURGE_RATIO, SURGE_EVIDENCE = 3.0, 12.0  # a rise, and its log-likelihood ratio, that is no habit


def is_habit(members: Slots, first_step: int, last_step: int, history: PairHistory) -> bool:
    """Return whether the members were about as active together outside these steps as in them."""
    first, last = history.period_of(first_step), history.period_of(last_step)
    inside, outside = np.arange(first, last + 1), np.r_[:first, last + 1 : len(history.starts)]
    if len(outside) < FEWEST_PERIODS:
        return False
    links = history.touching(members)
    if history.is_two_sided:
        joint, on_new_links = _shared_targets(members, links, first)
    else:
        joint, on_new_links = _pairs_among(members, links), False
    if not on_new_links and len(inside) < LONG_PERIODS:
        return False
    counts = count_by_period(joint)
    active_parts = sum(bool(counts[part].any()) for part in np.array_split(outside, PARTS))
    if active_parts < min(PARTS_NEEDED, len(outside)):
        return False
    observed, expected = counts[inside].sum(), counts[outside].mean() * len(inside)
    if observed <= SURGE_RATIO * expected:
        return True
    evidence = observed * math.log(observed / expected) - observed + expected
    return bool(on_new_links and evidence < SURGE_EVIDENCE)


def _pairs_among(members: Slots, links: Links) -> Masks:
    """Return the periods of each pair of members."""
    own = links.taken(np.isin(links.ends[:, 0], members) & np.isin(links.ends[:, 1], members))
    return Links(np.sort(own.ends, axis=1), own.periods).merged().periods


def _shared_targets(members: Slots, links: Links, first: int) -> tuple[Masks, bool]:
    """Return the periods of each target that most of the group's accounts share.

    Also return whether most links within the group are new in the period `first` or later.
    """
    own = links.taken(np.isin(links.ends[:, 0], members))
    _, place, counts = np.unique(own.ends[:, 1], return_inverse=True, return_counts=True)
    periods = np.zeros(len(counts), np.uint32)
    np.bitwise_or.at(periods, place, own.periods)
    is_shared = 2 * counts > max(2, len(np.unique(own.ends[:, 0])))
    is_old = own.periods[np.isin(own.ends[:, 1], members)] & ((1 << first) - 1) > 0
    return periods[is_shared], bool(2 * np.count_nonzero(is_old) < len(is_old))
