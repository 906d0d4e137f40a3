"""The expected number of sets that reach a score at one step, exactly, for es and hmix."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, logsumexp

from coterie.core.arrays import Floats, Ints
from coterie.methods.paper.likelihood import edges_to_beat
from coterie.methods.paper.thresholds.bound import log_choices
from coterie.settings import Settings

TERMS = 30  # of each binomial tail; later ones are negligible at any useful threshold


class Tail(NamedTuple):
    """For each window length and edge count: the log of the expected number of such sets."""

    lengths: Ints
    edges: Ints
    log_sets: Floats


def tail(settings: Settings, threshold: float) -> Tail:
    """The outcomes that score above `threshold`."""
    size, p0, p1 = settings.size or 2, settings.p0 or 0.0, settings.p1 or 0.0
    pairs = math.comb(size, 2)
    needed = [edges_to_beat(threshold, pairs * w, p0, p1) for w in settings.window_lengths]
    edges = (np.array(needed)[:, None] + np.arange(TERMS)).reshape(-1)
    lengths = np.repeat(settings.window_lengths, TERMS)
    possible = edges <= pairs * lengths
    edges, lengths = edges[possible], lengths[possible]
    misses = pairs * lengths - edges
    log_sets = gammaln(edges + misses + 1) - gammaln(edges + 1) - gammaln(misses + 1)
    log_sets += edges * math.log(p0) + misses * math.log1p(-p0)
    return Tail(lengths, edges, log_sets + log_choices(settings.node_count or size, size))


def log_union_arl(settings: Settings, threshold: float) -> float:
    """A lower bound on log ARL."""
    terms = tail(settings, threshold).log_sets
    return -float(logsumexp(terms)) if len(terms) else 700.0


def union_threshold(settings: Settings, log_arl: float) -> float:
    """About the lowest threshold for which that bound reaches `log_arl`."""
    low, high = 0.0, log_choices(settings.node_count or 2, settings.size or 2) + 50
    while high - low > 0.01:
        middle = (low + high) / 2
        low, high = (low, middle) if log_union_arl(settings, middle) >= log_arl else (middle, high)
    return high
