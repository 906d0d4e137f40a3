"""The union bound for `es` and `hmix`: the expected number of sets that reach a score at a step."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, logsumexp

from coterie.core.arrays import Floats, Ints
from coterie.methods.paper.likelihood import edges_to_beat
from coterie.methods.paper.thresholds.bound import log_choices
from coterie.settings import Settings

TERMS = 30  # of each binomial tail; later ones are negligible at any useful threshold


class Outcomes(NamedTuple):
    """Pairs of a window length and an edge count, with the log of the expected such sets."""

    lengths: Ints
    edges: Ints
    log_sets: Floats


def outcomes_above(settings: Settings, threshold: float) -> Outcomes:
    """Return the outcomes that score above `threshold`."""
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
    return Outcomes(lengths, edges, log_sets + log_choices(settings.node_count or size, size))


def log_union_arl(settings: Settings, threshold: float) -> float:
    """Return a proven lower bound on the log of a threshold's ARL."""
    terms = outcomes_above(settings, threshold).log_sets
    return -float(logsumexp(terms)) if len(terms) else 700.0


def union_threshold(settings: Settings, log_arl: float) -> float:
    """Return about the lowest threshold for which `log_union_arl` reaches `log_arl`."""
    low, high = 0.0, log_choices(settings.node_count or 2, settings.size or 2) + 50
    while high - low > 0.01:
        middle = (low + high) / 2
        low, high = (low, middle) if log_union_arl(settings, middle) >= log_arl else (middle, high)
    return high
