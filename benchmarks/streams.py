"""Seeded streams of integer edges, and the time that a detector takes on them."""

import itertools
import time

import numpy as np

WINDOW = 32


def uniform(nodes, edges, seed=0):
    rng = np.random.default_rng(seed)
    while True:
        yield rng.integers(0, nodes, (edges, 2))


def with_hubs(nodes, edges):
    """Degrees follow a power law: the busiest node is on about one edge in ten."""
    rng = np.random.default_rng(0)
    weights = np.cumsum(np.arange(1, nodes + 1) ** -0.9)
    while True:
        yield np.searchsorted(weights, weights[-1] * rng.random((edges, 2)))


def drifting(nodes, edges):
    """A tenth of the ends in each snapshot are ids that were never seen before."""
    for step, snapshot in enumerate(uniform(nodes, edges)):
        snapshot[::5, 0] = nodes + step * edges + np.arange(len(snapshot[::5]))
        yield snapshot


def seconds_a_step(update, stream, steps, warmup=WINDOW):
    for snapshot in itertools.islice(stream, warmup):
        update(snapshot)
    snapshots = list(itertools.islice(stream, steps))
    started = time.perf_counter()
    for snapshot in snapshots:
        update(snapshot)
    return (time.perf_counter() - started) / steps
