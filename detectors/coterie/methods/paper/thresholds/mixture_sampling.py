"""Crossings of the mixture's statistic, drawn by importance sampling for any network size.

Looking back from one step, the statistic depends only on how many pairs have each count, and
those numbers can be drawn directly. They are drawn with a community present, where crossings
are common, and weighted back by the likelihood ratio, which the statistic itself supplies.
"""

import math

import numpy as np
from scipy.special import logsumexp

from coterie.methods.paper.mixture import gain_table
from coterie.methods.paper.priors import mixture_alpha, p1_grid
from coterie.methods.simulation.crossings import Crossings
from coterie.settings import Settings

CELLS = 30_000_000  # the work limit: binomial draws in all
FEWEST_SAMPLES, MOST_SAMPLES = 1000, 20_000


def mixture_crossings(settings: Settings) -> Crossings | None:
    """None if the windows are too long to sample."""
    samples = min(MOST_SAMPLES, CELLS // (2 * (settings.window_lengths[-1] + 2) ** 2))
    return _draw(settings, samples) if samples >= FEWEST_SAMPLES else None


def _draw(settings: Settings, samples: int) -> Crossings:
    nodes, p0, lengths = settings.node_count or 2, settings.p0 or 0.0, settings.window_lengths
    pairs, alpha = math.comb(nodes, 2), mixture_alpha(settings, nodes)
    grid = np.array(p1_grid(p0, settings.p1))
    by_length = dict(
        zip(lengths, gain_table(p0, settings.p1, alpha, lengths).cumsum(2), strict=True)
    )
    rng = np.random.RandomState(2014)  # this generator's stream is frozen across versions
    prior = 1 / np.sqrt(lengths) / (1 / np.sqrt(lengths)).sum()
    lasts, p1 = rng.choice(lengths, samples, p=prior), rng.choice(grid, samples)

    # [sample, in the community?, edge in the newest snapshot?, edges in the ones before]
    tally = np.zeros((samples, 2, 2, lengths[-1] + 2), np.int64)
    tally[:, 1, 0, 0] = rng.binomial(pairs, alpha, samples)
    tally[:, 0, 0, 0] = pairs - tally[:, 1, 0, 0]
    ratios, before = [], np.full(samples, -np.inf)
    for age in range(lengths[-1] + 1):
        chance = np.column_stack([np.full(samples, p0), np.where(age < lasts, p1, p0)])
        moved = rng.binomial(tally[..., : max(1, age)], chance[:, :, None, None])
        tally[..., : max(1, age)] -= moved
        if age == 0:
            tally[:, :, 1, 0] = moved[:, :, 0, 0]
        else:
            tally[..., 1 : age + 1] += moved
        without, with_edge = (tally[:, 0, :, : age + 1] + tally[:, 1, :, : age + 1]).swapaxes(0, 1)
        if age in by_length:
            earlier = (without + with_edge) @ by_length[age][:, : age + 1].T
            before = np.maximum(before, earlier.max(axis=1))
        if age + 1 in by_length:
            h = by_length[age + 1]
            ratios.append(without @ h[:, : age + 1].T + with_edge @ h[:, 1 : age + 2].T)
    stacked = np.stack(ratios, axis=1)
    mixed = logsumexp(stacked + np.log(prior / len(grid))[:, None], axis=(1, 2))
    return Crossings(stacked.max(axis=(1, 2)), before, np.exp(-np.maximum(mixed, -50)) / samples)
