"""The graph in which standing groups are looked for: who is tied to whom, and how strongly."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from coterie.core.arrays import Floats, Ints
from coterie.stream.pair_history import Links

LARGEST_SHARED = 100  # a target with more accounts ties none of them
MOST_ACCOUNT_PAIRS = 4_000_000  # over all targets. Past it, the largest targets are left out too
FEWEST_PERIODS = 2  # in which a pair must have had an edge, to be tied
MOST_TIES = 100_000


class Ties(NamedTuple):
    """A weighted graph on nodes that are numbered from 0.

    Attributes:
        weights: The symmetric matrix of the ties' weights.
        activity: Each node's total weight, counting also those who are too loose to be tied to it.
    """

    weights: sparse.csr_array
    activity: Floats


def direct_ties(links: Links, nodes: int) -> Ties:
    """Tie the nodes of a one-sided network by the number of periods in which they had an edge."""
    pairs = Links(np.sort(links.ends, axis=1), links.periods).merged()
    counts = np.bitwise_count(pairs.periods).astype(np.float64)
    activity = np.bincount(pairs.ends.reshape(-1), counts.repeat(2), nodes).astype(np.float64)
    lasts = counts >= FEWEST_PERIODS
    periods = sparse.csr_array((counts[lasts], tuple(pairs.ends[lasts].T)), shape=(nodes, nodes))
    return Ties(_heaviest(periods), activity)


def shared_target_ties(links: Links, nodes: int) -> Ties:
    """Tie the accounts of a two-sided network by the targets that they share.

    A target with n accounts adds 1 / (n − 1) to each of their pairs, as in Newman's (2001) networks
    of co-authors. So sharing a small target counts for more.
    """
    accounts, targets = links.ends.T
    sizes = np.bincount(targets, minlength=nodes)
    is_shared = (sizes[targets] > 1) & (sizes[targets] <= _largest_size(sizes))
    activity = np.bincount(accounts[is_shared], minlength=nodes)
    cells = (np.ones(np.count_nonzero(is_shared)), (accounts[is_shared], targets[is_shared]))
    uses = sparse.csr_array(cells, shape=(nodes, nodes))
    weights = _heaviest(uses.multiply(1 / np.maximum(sizes - 1, 1)) @ uses.T)
    return Ties(weights, activity.astype(np.float64))


def _largest_size(sizes: Ints) -> int:
    by_size = np.bincount(sizes[sizes <= LARGEST_SHARED], minlength=2)
    pairs = np.cumsum(by_size * np.arange(len(by_size)) ** 2)
    return int(pairs.searchsorted(MOST_ACCOUNT_PAIRS, "right")) - 1


def _heaviest(weights: sparse.csr_array) -> sparse.csr_array:
    """Return the heaviest `MOST_TIES` above the diagonal, as a symmetric matrix."""
    upper = sparse.triu(weights, k=1, format="csr")
    upper.sort_indices()
    upper.data[np.argsort(-upper.data, kind="stable")[MOST_TIES:]] = 0
    upper.eliminate_zeros()
    return sparse.csr_array(upper + upper.T)
