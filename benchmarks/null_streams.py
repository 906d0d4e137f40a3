"""Count the alarms of `coterie.detect`, with no settings, on generated streams without groups.

    python benchmarks/null_streams.py [--seeds 4] [--steps 5000] [--arl 5000]

Each stream has hubs, growth and a daily rhythm. The budget is its snapshots over the ARL.
"""

import argparse
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

import coterie
from swarm import SITES, generate

START, HOUR = 1_750_000_000 // 3600 * 3600, 3600


@dataclass(frozen=True)
class Network:
    """One-sided traffic, in which each node has its own level of activity."""

    edges: float  # a snapshot, at the start
    nodes: int  # at the start
    skew: float = 0.8  # of Zipf's law for the nodes' activity
    growth: float = 3.0  # of both, over the whole stream
    repeats: float = 0.0  # the share of edges that answer one of the last hundred


def one_sided(network, steps, seed):
    """Return an array of (source, target) for each snapshot."""
    rng = np.random.default_rng(seed)
    most = int(network.nodes * network.growth)
    weights = rng.permutation(np.arange(1, most + 1) ** -network.skew).cumsum()
    snapshots, recent = [], np.zeros((0, 2), int)
    for step in range(steps):
        grown = network.growth ** (step / steps)
        count = rng.poisson(network.edges * grown * (1 + 0.8 * np.sin(2 * np.pi * step / 24)))
        total = weights[int(network.nodes * grown) - 1]
        edges = weights.searchsorted(total * rng.random((count, 2)))
        if len(recent):
            answers = rng.random(count) < network.repeats
            edges[answers] = rng.choice(recent, answers.sum())[:, ::-1]
        recent = np.concatenate([recent, edges])[-100:]
        snapshots.append(edges)
    return snapshots


def as_frame(snapshots, two_sided):
    """Return the snapshots as rows, an hour for each."""
    hours = np.arange(len(snapshots)).repeat(list(map(len, snapshots)))
    sources, targets = np.concatenate(snapshots).T
    frame = pl.DataFrame({"time": START + HOUR * hours, "source": sources, "target": targets})
    return frame.with_columns(target=pl.format("item{}", "target")) if two_sided else frame


NETWORKS = {
    "sparse": Network(edges=10, nodes=3000),
    "dense": Network(edges=20, nodes=150, skew=0.5),
    "hubs": Network(edges=30, nodes=2000, skew=1.1),
    "replies": Network(edges=15, nodes=800, repeats=0.4),
}
STREAMS = {name: (partial(one_sided, network), False) for name, network in NETWORKS.items()} | {
    name: (partial(generate, SITES[name]), True) for name in ("small", "reviews", "shop")
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--steps", type=int, default=5000)
    parser.add_argument("--arl", type=int, default=5000)
    options = parser.parse_args()
    print("| Stream | Sides | Alarms | Budget |\n|---|---|---|---|")
    for name, (make, two_sided) in STREAMS.items():
        frames = (as_frame(make(options.steps, seed), two_sided) for seed in range(options.seeds))
        reports = [coterie.detect(frame, arl=options.arl) for frame in frames]
        alarms = sum(len(report.alarms) for report in reports)
        budget = sum(report.monitor.step for report in reports) / options.arl
        print(f"| {name} | {1 + two_sided} | {alarms} | {budget:.1f} |", flush=True)


if __name__ == "__main__":
    main()
