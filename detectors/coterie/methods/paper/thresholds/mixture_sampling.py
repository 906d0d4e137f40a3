"""Draws crossings of the mixture's statistic by importance sampling, for any network size.

Looking back from one step, the statistic depends only on how many pairs have each count, and
those numbers can be drawn directly. They are drawn with a community present, where crossings
are common, and weighted back by the likelihood ratio, which the statistic itself supplies.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import logsumexp

from coterie.core.arrays import Floats, Ints
from coterie.methods.paper.mixture import gain_table
from coterie.methods.paper.priors import mixture_alpha, p1_grid
from coterie.methods.simulation.crossings import Crossings
from coterie.settings import Settings

MOST_DRAWS = 30_000_000  # the work limit: binomial draws in all
FEWEST_SAMPLES, MOST_SAMPLES = 1000, 20_000


def mixture_crossings(settings: Settings) -> Crossings | None:
    """Return weighted crossings for all thresholds, or None if the windows are too long."""
    samples = min(MOST_SAMPLES, MOST_DRAWS // (2 * (settings.window_lengths[-1] + 2) ** 2))
    return _sample(settings, samples) if samples >= FEWEST_SAMPLES else None


def _sample(settings: Settings, samples: int) -> Crossings:
    p0, lengths = settings.p0 or 0.0, settings.window_lengths
    alpha, grid = mixture_alpha(settings, settings.node_count or 2), p1_grid(p0, settings.p1)
    # By window length, p1 and count: h(U) of one pair.
    h = dict(zip(lengths, gain_table(p0, settings.p1, alpha, lengths).cumsum(2), strict=True))
    rng = np.random.RandomState(2014)  # this generator's stream is frozen across versions
    prior = 1 / np.sqrt(lengths) / (1 / np.sqrt(lengths)).sum()
    durations, p1 = rng.choice(lengths, samples, p=prior), rng.choice(np.array(grid), samples)

    sums, before = [], np.full(samples, -np.inf)
    for age, (absent, present) in enumerate(_pair_counts(settings, alpha, durations, p1, rng)):
        if age in h:  # a window that ends one step earlier
            before = np.maximum(before, ((absent + present) @ h[age][:, : age + 1].T).max(axis=1))
        if (own := h.get(age + 1)) is not None:
            sums.append(absent @ own[:, : age + 1].T + present @ own[:, 1 : age + 2].T)
    log_ratios = np.stack(sums, axis=1)  # by sample, window and p1
    overall = logsumexp(log_ratios + np.log(prior / len(grid))[:, None], axis=(1, 2))
    weights = np.exp(-np.maximum(overall, -50)) / samples
    return Crossings(log_ratios.max(axis=(1, 2)), before, weights)


def _pair_counts(
    settings: Settings, alpha: float, durations: Ints, p1: Floats, rng: np.random.RandomState
) -> Iterator[Ints]:
    """Go back one snapshot at a time, and yield how many pairs have each count so far.

    In each sample a community has been there for its `durations` entry, with its own `p1`. The
    result is indexed by whether a pair is in the newest snapshot, by the sample, and by the pair's
    edges in the earlier snapshots.
    """
    pairs, p0, samples = math.comb(settings.node_count or 2, 2), settings.p0 or 0.0, len(p1)
    longest = settings.window_lengths[-1]
    # [sample, in the community?, edge in the newest snapshot?, edges in the ones before]
    tally = np.zeros((samples, 2, 2, longest + 2), np.int64)
    tally[:, 1, 0, 0] = rng.binomial(pairs, alpha, samples)
    tally[:, 0, 0, 0] = pairs - tally[:, 1, 0, 0]
    for age in range(longest + 1):
        chance = np.column_stack([np.full(samples, p0), np.where(age < durations, p1, p0)])
        with_edge = rng.binomial(tally[..., : max(1, age)], chance[:, :, None, None])
        tally[..., : max(1, age)] -= with_edge
        if age == 0:
            tally[:, :, 1, 0] = with_edge[:, :, 0, 0]
        else:
            tally[..., 1 : age + 1] += with_edge
        yield (tally[:, 0, :, : age + 1] + tally[:, 1, :, : age + 1]).swapaxes(0, 1)
