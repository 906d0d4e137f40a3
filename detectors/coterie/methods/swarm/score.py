"""How far a target's newcomers exceed what its history and the site's traffic explain.

Each function is one step of "The score" in docs/swarm.md. A *row* is a target's place in the arrays
of counts, and `w` is a window's place among the window lengths.
"""

import math
from typing import NamedTuple

import numpy as np

from coterie.core.arrays import Flags, Floats, Ints, Slots
from coterie.graph.log import EdgeLog
from coterie.jit.decorators import kernel, kernel_part

# The kinds of count. The last is the newcomers that a target would have had, if its accounts had
# been new as often as those of the whole site.
NEW, REGULAR, NEW_AT_SITE_MIX = range(3)
SCORE, WINDOW, FOUND, EXPECTED = range(4)  # the columns that `score_targets` returns

FEWEST_NEWCOMERS = 3  # that make a swarm
PRIOR = 2.0  # a pseudo-count on both sides of a ratio, which steadies it where counts are small
DRIFT = 0.1  # the variance of the log of a target's share, or of its mix, on ordinary days
UNKNOWN_MIX = 0.3  # the further variance of the mix of a target with no history
LAUNCH_COST, SURGE_COST = 10.0, 20.0  # scales of `popularity_cost` for new and established targets
OUTLIER_SCORE, OUTLIER_RATIO = 8.0, 4.0  # from these on, a target says nothing about the site


class _Traffic(NamedTuple):
    """The arguments of `score_targets`, and the site's totals without the outlying targets."""

    counts: Floats
    usual: Floats
    spans: Floats
    is_outlier: Flags  # by row
    site_counts: Floats
    site_usual: Floats


@kernel
def count_accounts(log: EdgeLog, newest: int, lengths: Ints, rows: Slots, targets: int) -> Floats:
    """Return each target's NEW and REGULAR accounts by [row, w, kind], and a last row for the site.

    `lengths` must rise. `rows` gives the row of each slot, with -1 for those that have none.
    """
    counts, running = np.empty((targets + 1, len(lengths), 2)), np.zeros((targets + 1, 2))
    edges, marks, stop = log.edges, log.marks, log.starts[newest + 1]
    for w in range(len(lengths)):
        start = log.starts[newest + 1 - lengths[w]]
        for position in range(np.uint64(start), np.uint64(stop)):
            row = rows[np.uint32(edges[position, 1])]  # with -1, the last row sums all others
            running[row, NEW] += marks[position, NEW]
            running[row, REGULAR] += marks[position, REGULAR]
        for kind in range(2):
            total = running[targets, kind]
            for row in range(targets):
                counts[row, w, kind] = running[row, kind]
                total += running[row, kind]
            counts[targets, w, kind] = total
        stop = start
    return counts


@kernel
def score_targets(
    counts: Floats, usual: Floats, is_unknown: Flags, spans: Floats, tried: Ints
) -> Floats:
    """Return each target's SCORE in its best window, and the FOUND and EXPECTED newcomers there.

    The column WINDOW holds that window's `w`.

    Args:
        counts: As `count_accounts` returns them. The last window has all edges not yet in `usual`.
        usual: The learned counts by [row, kind], with the same rows.
        is_unknown: Which targets have no history.
        spans: Each window's time over the time before it.
        tried: The `w` of the windows to score, rising.
    """
    targets = len(counts) - 1
    is_outlier = np.zeros(targets, np.bool_)
    traffic = _Traffic(counts, usual, spans, is_outlier, counts[-1].copy(), usual[-1].copy())
    _set_outliers_apart(traffic, tried)
    best = np.zeros((targets, 4))
    for row in range(targets):
        _score_target(traffic, row, is_unknown[row], tried, best)
    return best


@kernel_part
def _set_outliers_apart(traffic: _Traffic, tried: Ints) -> None:
    """Take targets far beyond their share out of the site's totals, or they would hide others."""
    for row in range(len(traffic.is_outlier)):
        traffic.is_outlier[row] = _is_outlier(traffic, row, tried)
    for row in range(len(traffic.is_outlier)):
        if traffic.is_outlier[row]:
            for kind in range(2):
                traffic.site_usual[kind] -= traffic.usual[row, kind]
                for w in range(len(traffic.site_counts)):
                    traffic.site_counts[w, kind] -= traffic.counts[row, w, kind]


@kernel_part
def _is_outlier(traffic: _Traffic, row: int, tried: Ints) -> bool:
    for w in tried:
        new = traffic.counts[row, w, NEW]
        if new >= FEWEST_NEWCOMERS:
            share, expected = _share_test(traffic, row, w)
            if share >= OUTLIER_SCORE and new >= OUTLIER_RATIO * expected:
                return True
    return False


@kernel_part
def _score_target(traffic: _Traffic, row: int, is_unknown: bool, tried: Ints, best: Floats) -> None:
    """Fill the target's row of `best`, from the window where min(share, mix + unlikely) peaks."""
    for w in tried:
        new, regular = traffic.counts[row, w, NEW], traffic.counts[row, w, REGULAR]
        if new < FEWEST_NEWCOMERS:
            continue
        share, expected = _share_test(traffic, row, w)
        if share <= best[row, SCORE]:
            continue
        mix, odds = _mix_test(traffic, row, w)
        unlikely = popularity_cost(share, _popularity(traffic, row, w, tried), is_unknown)
        score = min(share, mix + unlikely)
        if score > best[row, SCORE]:
            if _regulars_excess(traffic, row, w) > PRIOR:  # a popular target draws newcomers too
                expected = max(expected, regular * odds)
            best[row, SCORE], best[row, WINDOW] = score, w
            best[row, FOUND], best[row, EXPECTED] = new, expected


@kernel_part
def _share_test(traffic: _Traffic, row: int, w: int) -> tuple[float, float]:
    """Compare a target's newcomers with its earlier ones. Return a score and their expectation."""
    earlier, exposure = _earlier_and_exposure(traffic, row, w, NEW)
    expected = earlier * exposure
    excess = binomial_excess(traffic.counts[row, w, NEW], earlier, exposure)
    return excess / (1 + DRIFT * expected), expected


@kernel_part
def _mix_test(traffic: _Traffic, row: int, w: int) -> tuple[float, float]:
    """Compare a target's newcomers with its regulars. Return the score and the expected odds.

    Those are the other targets' odds now, times the usual ratio of this target's to the site's.
    """
    new, regular = traffic.counts[row, w, NEW], traffic.counts[row, w, REGULAR]
    usual_new, usual_regular = traffic.usual[row, NEW], traffic.usual[row, REGULAR]
    new_at_site_mix = traffic.usual[row, NEW_AT_SITE_MIX]
    regular_at_site_mix = usual_new + usual_regular - new_at_site_mix
    others_new = _of_others(traffic, row, traffic.site_counts[w, NEW], new)
    others_regular = _of_others(traffic, row, traffic.site_counts[w, REGULAR], regular)
    site_odds = (others_new + PRIOR) / (others_regular + PRIOR)
    odds = site_odds * (usual_new + PRIOR) / (new_at_site_mix + PRIOR)
    odds *= (regular_at_site_mix + PRIOR) / (usual_regular + PRIOR)
    variance = DRIFT + UNKNOWN_MIX / (1 + UNKNOWN_MIX * min(usual_new, usual_regular))
    damping = 1 + variance * max(0.0, new * regular / (new + regular) - PRIOR)
    return binomial_excess(new, regular, odds) / damping, odds


@kernel_part
def popularity_cost(share: float, popularity: float, is_unknown: bool) -> float:
    """Return how unlikely it is that mere popularity explains a score in the share test."""
    scale = LAUNCH_COST if is_unknown else SURGE_COST
    return max(0.0, scale * min(1.5, math.log1p(share / scale)) - 2 * popularity)


@kernel_part
def _popularity(traffic: _Traffic, row: int, w: int, tried: Ints) -> float:
    """Return the best evidence that its regulars have risen, in this window or a longer one."""
    popularity = 0.0
    for longer in tried:
        if longer >= w:
            # A single regular account is no evidence.
            beyond_one = 1 - 1 / max(1.0, traffic.counts[row, longer, REGULAR])
            popularity = max(popularity, _regulars_excess(traffic, row, longer) * beyond_one)
    return popularity


@kernel_part
def _regulars_excess(traffic: _Traffic, row: int, w: int) -> float:
    earlier, exposure = _earlier_and_exposure(traffic, row, w, REGULAR)
    return binomial_excess(traffic.counts[row, w, REGULAR], earlier, exposure)


@kernel_part
def _earlier_and_exposure(traffic: _Traffic, row: int, w: int, kind: int) -> tuple[float, float]:
    """Return a target's accounts of one kind before a window, and the window's exposure.

    The exposure is the expected ratio of its accounts in the window to those before. It is the
    ratio of the two times, moved towards the ratio that the other targets show.
    """
    counts, site, span = traffic.counts, traffic.site_counts, traffic.spans[w]
    earlier = traffic.usual[row, kind] + counts[row, -1, kind] - counts[row, w, kind]
    site_earlier = traffic.site_usual[kind] + site[-1, kind] - site[w, kind]
    others = _of_others(traffic, row, site[w, kind], counts[row, w, kind])
    others_earlier = _of_others(traffic, row, site_earlier, earlier)
    return earlier, span * (others + PRIOR) / (max(0.0, others_earlier) * span + PRIOR)


@kernel_part
def _of_others(traffic: _Traffic, row: int, total: float, own: float) -> float:
    """Return a total of the site less a target's own part, which an outlier has lost already."""
    return total if traffic.is_outlier[row] else total - own


@kernel_part
def binomial_excess(these: float, those: float, odds: float) -> float:
    """Return the one-sided binomial log-likelihood ratio that `these` / `those` exceeds `odds`."""
    if these <= those * odds:
        return 0.0
    expected_those = (these + those) / (1 + odds)
    rest = those * math.log(those / expected_those) if those > 1e-12 else 0.0
    return these * math.log(these / (expected_those * odds)) + rest
