"""Measure the ARL of `auto` thresholds on fresh streams with no community.

    python benchmarks/run_lengths.py [--seconds 40] [--only hmix]

Each run starts a new detector and ends at its first alarm. The streams come from NumPy's
generator, not from the one that calibration uses.
"""

import argparse
import math
import time
from dataclasses import dataclass

import numpy as np

from coterie import Limits, Settings, calculate_threshold
from coterie.methods.simulation.null_model import null_model_of
from coterie.stream.nodes import Nodes

CASES = [  # method, nodes, p0, p1, size, ARL
    ("mixture", 6, 0.3, 0.8, None, 5000),
    ("mixture", 6, 0.2, None, None, 500),
    ("mixture", 20, 0.1, 0.5, None, 5000),
    ("mixture", 50, 0.02, 0.3, None, 500),
    ("mixture", 50, 0.3, None, None, 5000),
    ("mixture", 200, 0.005, None, None, 5000),
    ("mixture", 200, 0.05, 0.6, 5, 5000),
    ("mixture", 1000, 0.0005, 0.3, None, 5000),
    ("mixture", 1000, 0.0005, None, None, 500),
    ("mixture", 1000, 0.01, 0.5, None, 500),
    ("es", 6, 0.2, 0.9, 3, 5000),
    ("es", 6, 0.3, None, 4, 500),
    ("es", 20, 0.1, 0.5, 4, 5000),
    ("es", 20, 0.05, None, 3, 5000),
    ("es", 50, 0.02, 0.5, 4, 500),
    ("es", 100, 0.01, None, 4, 5000),
    ("es", 200, 0.01, 0.5, 5, 500),
    ("es", 1000, 0.0005, 0.5, 3, 5000),
    ("hmix", 6, 0.3, 0.7, 3, 5000),
    ("hmix", 6, 0.2, None, 3, 500),
    ("hmix", 20, 0.3, 0.7, 5, 5000),
    ("hmix", 50, 0.02, None, 5, 5000),
    ("hmix", 100, 0.05, 0.5, 6, 500),
    ("hmix", 200, 0.005, 0.3, 5, 5000),
    ("hmix", 1000, 0.0005, None, 4, 500),
    ("hmix", 1000, 0.0005, 0.5, 5, 5000),
    ("scan", 6, 0.3, None, None, 500),
    ("scan", 20, 0.1, None, None, 5000),
    ("scan", 50, 0.02, None, None, 500),
    ("scan", 200, 0.01, None, None, 5000),
    ("scan", 1000, 0.0005, None, None, 500),
]


@dataclass
class Measured:
    """The steps and false alarms of all runs so far."""

    steps: int = 0
    alarms: int = 0

    @property
    def mean(self):
        """The ARL."""
        return self.steps / self.alarms if self.alarms else math.inf

    @property
    def error(self):
        """The ARL's standard error."""
        return self.mean / math.sqrt(self.alarms or 1)


class Streams:
    """Detectors on random graphs, where the pairs `busy` have the chance `p1`."""

    def __init__(self, settings, seed, busy=(), p1=0.0):
        self.settings = Settings.parse(settings)
        self.rng = np.random.default_rng(seed)
        self.pairs = np.column_stack(np.triu_indices(settings["nodes"], 1)).astype(np.int32)
        self.busy = [i for i, pair in enumerate(self.pairs) if tuple(pair) in busy] if busy else []
        self.p1 = p1
        self.nodes = Nodes(self.settings, Limits())
        self.nodes.admit(self.pairs.astype(np.int64))

    def snapshots(self, count):
        """Return the edges of `count` random snapshots, and how many each has."""
        cells, p0 = count * len(self.pairs), self.settings.p0
        if self.busy:
            chance = np.full(len(self.pairs), p0)
            chance[self.busy] = self.p1
            hits = np.flatnonzero(self.rng.random((count, len(self.pairs))) < chance)
        else:
            hits = (
                self.rng.geometric(p0, int(cells * p0 + 10 * (cells * p0) ** 0.5 + 20)).cumsum() - 1
            )
            hits = hits[hits < cells]
        step, pair = np.divmod(hits, len(self.pairs))
        return self.pairs[pair], np.bincount(step, minlength=count)

    def run_length(self, threshold, deadline=math.inf):
        """Return the steps to the first alarm, and whether one came before the deadline."""
        method, step = null_model_of(self.settings).create(self.settings, self.nodes), 0
        while time.monotonic() < deadline:
            count = min(8 + step // 4, 1000)
            statistics, _ = method.run(*self.snapshots(count), step + 1, threshold - 1e-6)
            if (crossed := np.flatnonzero(statistics >= threshold)).size:
                return step + int(crossed[0]) + 1, True
            step += count
        return step, False


def measure(settings, threshold, alarms, seconds=math.inf, seed=0):
    """Run new detectors until `alarms` of them have raised a false alarm, or time is up."""
    streams, total = Streams(settings, seed), Measured()
    deadline = time.monotonic() + seconds
    while total.alarms < alarms and time.monotonic() < deadline:
        steps, ended = streams.run_length(threshold, deadline)
        total.steps += steps
        total.alarms += ended
    return total


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=40, help="for each measurement, at most")
    parser.add_argument("--only", nargs="*", help="these methods")
    options = parser.parse_args()
    print("| Method | N | p0 | p1 | Size | Target | Threshold | Source | Seconds ", end="")
    print("| ARL / target | One value lower |")
    print("|---" * 11 + "|")
    for method, nodes, p0, p1, size, arl in CASES:
        if options.only and method not in options.only:
            continue
        settings = {"method": method, "nodes": nodes, "p0": p0, "p1": p1, "size": size, "arl": arl}
        measure(settings, 1e-9, 1, 0.1)  # compiles
        started = time.perf_counter()
        reply = calculate_threshold(**settings)
        seconds, threshold = time.perf_counter() - started, reply["threshold"]
        found = measure(settings, threshold, 300, options.seconds)
        lower = ""
        if found.mean > 2 * arl and threshold > 0.01 and method != "mixture":
            # A calculated threshold lies less than 0.001 above a value of the statistic.
            lower = ratio(measure(settings, threshold - 0.0011, 300, options.seconds / 2), arl)
        source = reply["source"]
        if source == "simulation" and "extrapolated" in reply["notes"]["simulation"]:
            source = "sampled" if "importance" in reply["notes"]["simulation"] else "extrapolated"
        print(
            f"| {method} | {nodes} | {p0} | {p1 or '?'} | {size or ''} | {arl} | {threshold:.3f} "
            f"| {source} | {seconds:.1f} | {ratio(found, arl)} | {lower} |",
            flush=True,
        )


def ratio(found, arl):
    """Return a measured ARL over its target, as a cell of the table."""
    if not found.alarms:
        return f"none in {found.steps / arl:.0f}"
    return f"{found.mean / arl:.2f} ± {found.error / arl:.2f}"


if __name__ == "__main__":
    main()
