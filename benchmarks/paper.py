"""Regenerate the paper's tables and its plot of bounds against simulation.

    python benchmarks/paper.py [--runs 1000] [--plot docs/bounds.png]

Marangoni-Simonsen and Xie, "Sequential Changepoint Approach for Online Community Detection".
"""

import argparse
import itertools
import math

import matplotlib.pyplot as plt
import numpy as np

from coterie import calculate_threshold
from coterie.methods.paper.thresholds.theorem import Theorem
from run_lengths import Streams, measure

BOUNDS = {"method": "mixture", "nodes": 6, "p0": 0.3, "p1": 0.8, "alpha": 0.2, "max_window": 50}
THEOREM = Theorem(15, 0.3, 0.8, 0.2, tuple(range(1, 51)))
# (p0, p1, size): the printed delay and threshold of es, mixture, hmix, and mixture without p1
DELAYS = {
    (0.2, 0.9, 3): [(3.8, 9.96), (4.3, 6.71), (3.8, 9.95), (9.1, 3.03)],
    (0.3, 0.7, 3): [(9.5, 10.17), (12.8, 6.77), (10.8, 10.18), (12.5, 2.94)],
    (0.3, 0.7, 4): [(5.0, 8.48), (6.7, 6.88), (6.4, 10.17), (7.7, 2.03)],
}
FALSE_COMMUNITY = [("es", 9.96, 49.7), ("mixture", 6.71, 4.3), ("hmix", 9.95, 100.7)]


def detector(method, p0, p1, size):
    """Return the settings of one method on the paper's six nodes."""
    own = {"alpha": 0.2} if method == "mixture" else {"size": size}
    return {"method": method, "nodes": 6, "p0": p0, "p1": p1, **own}


def delay(settings, threshold, busy, p1, runs):
    """Return the mean delay and its standard error, where the pairs `busy` change at step 1."""
    streams = Streams(settings, 1, set(busy), p1)
    lengths = [streams.run_length(threshold)[0] for _ in range(runs)]
    return np.mean(lengths), np.std(lengths, ddof=1) / math.sqrt(runs)


def community_delay(settings, threshold, size, p1, runs):
    """Return the same over every choice of members, since H-Mix breaks ties by id."""
    groups = list(itertools.combinations(range(6), size))
    pairs = [itertools.combinations(group, 2) for group in groups]
    found = [delay(settings, threshold, busy, p1, runs // len(groups)) for busy in pairs]
    return np.mean([mean for mean, _ in found]), math.hypot(*(e for _, e in found)) / len(found)


def arl(settings, threshold, runs):
    """Return the measured ARL and its standard error, as text."""
    found = measure(settings, threshold, runs)
    return f"{found.mean:,.0f} ± {found.error:,.0f}"


def table(title, *columns):
    """Print a table's title and header."""
    print(f"\n## {title}\n\n| " + " | ".join(columns) + " |\n" + "|---" * len(columns) + "|")


def row(*cells):
    """Print one row of a table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def bounds_and_thresholds(runs):
    """Print Theorem 1's bounds and thresholds beside the paper's and the simulated ones."""
    table(
        "Bounds", "Threshold", "Lower: paper", "ours", "Upper: paper", "ours", "ARL: paper", "ours"
    )
    for b, *paper in [(7.3734, 5000, 33878, 6963), (8.0535, 10000, 74309, 14720)]:
        ours = [f"{THEOREM.lower(b):,.0f}", f"{THEOREM.upper(b):,.0f}", arl(BOUNDS, b, runs)]
        row(b, *itertools.chain(*zip((f"{x:,}" for x in paper), ours, strict=True)))
    columns = (
        "Theory: paper",
        "ours",
        "Simulated: paper",
        "ours",
        "ARL at the paper's: paper",
        "ours",
    )
    table("Thresholds", "ARL", *columns)
    for target, theory, simulated, reached in [
        (5000, 7.37, 7.04, 5049),
        (10000, 8.05, 7.64, 10210),
    ]:
        ours = calculate_threshold(**BOUNDS, arl=target, calibration="simulation")["threshold"]
        theorem = f"{THEOREM.threshold(target):.2f}"
        measured = arl(BOUNDS, simulated, runs)
        row(f"{target:,}", theory, theorem, simulated, f"{ours:.2f}", f"{reached:,}", measured)


def delays(runs):
    """Print each method's delay at the paper's thresholds."""
    table("Delays", "p0, p1, size", "Method", "Threshold", "Delay: paper", "ours", "Our ARL")
    for (p0, p1, size), printed in DELAYS.items():

        def report(name, settings, threshold, paper, p0=p0, p1=p1, size=size):
            mean, error = community_delay(settings, threshold, size, p1, 10 * runs)
            measured = arl(settings, threshold, runs // 3)
            row(
                f"{p0}, {p1}, {size}", name, threshold, paper, f"{mean:.2f} ± {error:.2f}", measured
            )

        for method, (paper, threshold) in zip(("es", "mixture", "hmix"), printed, strict=False):
            report(method, detector(method, p0, p1, size), threshold, paper)
        unknown, (paper, threshold) = detector("mixture", p0, None, size), printed[-1]
        ours = calculate_threshold(**unknown)["threshold"]
        report("mixture, p1 unknown", unknown, ours, f"{paper} at {threshold}")


def false_community(runs):
    """Print how long each method ignores three busy pairs that form no group."""
    table("Three disjoint edges", "Method", "Threshold", "Delay: paper", "ours")
    for method, threshold, paper in FALSE_COMMUNITY:
        settings = detector(method, 0.2, 0.9, 3)
        mean, error = delay(settings, threshold, [(0, 1), (2, 3), (4, 5)], 0.9, 4 * runs)
        row(method, threshold, paper, f"{mean:.1f} ± {error:.1f}")


def plot(path, runs):
    """Draw Theorem 1's bounds against the simulated ARL."""
    curve, points = np.linspace(5, 8.5, 30), np.arange(5, 8.6, 0.5)
    found = [measure(BOUNDS, threshold, runs // 3) for threshold in points]
    figure, axes = plt.subplots(figsize=(7, 4.2), layout="constrained")
    axes.plot(curve, [THEOREM.upper(b) for b in curve], "--", label="Theorem 1, upper bound")
    axes.plot(curve, [THEOREM.lower(b) for b in curve], label="Theorem 1, lower bound")
    axes.plot(curve, np.exp(curve), ":", label="Martingale bound")
    errors = [2 * f.error for f in found]
    axes.errorbar(points, [f.mean for f in found], errors, fmt="k.", label="Simulated, ± 2 errors")
    axes.plot([7.04, 7.3734, 7.64, 8.0535], [5049, 6963, 10210, 14720], "rx", label="In the paper")
    axes.set(xlabel="Threshold", ylabel="ARL", yscale="log", title="N = 6, p0 = 0.3, p1 = 0.8")
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--plot", default="docs/bounds.png")
    options = parser.parse_args()
    bounds_and_thresholds(options.runs)
    delays(options.runs)
    false_community(options.runs)
    plot(options.plot, options.runs)
