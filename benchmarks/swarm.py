"""Plant swarms in generated two-sided streams, and see what the default settings find.

    python benchmarks/swarm.py [--seeds 3] [--steps 4000] [--only shop,tiny] [--speed]

A swarm is found if an alarm names its target, and mostly its accounts, within 8 snapshots of its
first edge. The budget of other alarms is measured on streams in which nothing was planted.
"""

import argparse
import time
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from coterie import Monitor

ACCOUNTS, WITHIN, SPACING, START = 15, 8, 60, 200
ARLS = (200, 1000, 5000)
PLANTED = 10**9  # the planted accounts' ids begin here


@dataclass(frozen=True)
class Site:
    """The traffic of one kind of site."""

    edges: float = 300  # a snapshot, at the start
    targets: int = 3000
    skew: float = 1.0  # of Zipf's law for the targets
    new: float = 0.1  # the share of edges that bring a new account
    rhythm: float = 0.7
    day: int = 24
    growth: float = 3.0  # over the whole stream
    launches: float = 0.2  # new targets a snapshot, each as popular as a random old one
    launch_boost: float = 1.0  # how many times more popular a target is at its launch
    surges: float = 0.0  # targets a snapshot that all accounts flock to for a while
    appeal_spread: float = 0.0  # the spread of the log of a target's appeal to new accounts


SITES = {
    "shop": Site(),
    "tiny": Site(edges=1.5, targets=60, new=0.15, launches=0.01),
    "small": Site(edges=20, targets=300, skew=1.3, new=0.05, day=288, growth=1.5, launches=0.05),
    "reviews": Site(edges=100, targets=5000, skew=0.8, new=0.6, launches=0.5, launch_boost=5),
    "fads": Site(new=0.25, launch_boost=30, surges=0.05, appeal_spread=0.5, day=96, rhythm=0.95),
    "large": Site(edges=2000, targets=50_000, skew=1.1, new=0.03, growth=2, launches=2),
}


def generate(site, steps, seed, rushes=()):
    """Return an array of (account, target) for each snapshot.

    From each step in `rushes`, new accounts come 5 to 30 times as fast for 12 steps.
    """
    rng = np.random.default_rng(seed)
    weights = np.arange(1, site.targets + 1) ** -site.skew
    launched = np.sort(rng.integers(0, steps, int(site.launches * steps)))
    weights = np.append(weights, rng.choice(weights, len(launched)))
    launched = np.append(np.full(site.targets, -(10**6)), launched)
    appeal = rng.lognormal(0, site.appeal_spread, len(weights))
    surge, accounts, snapshots = np.zeros(len(weights)), int(50 * site.edges), []
    for step in range(steps):
        if step % 4 == 0:
            age = np.maximum(step - launched, 0)
            surge *= 0.7
            surge[rng.integers(0, site.targets, rng.poisson(4 * site.surges))] = 0.3
            now = (
                weights * (launched <= step) * (1 + (site.launch_boost - 1) * np.exp(-age / 24))
                + surge
            )
            for_old, for_new = now.cumsum(), (now * appeal).cumsum()
        rate = site.edges * site.growth ** (step / steps)
        rate *= 1 + site.rhythm * np.sin(2 * np.pi * step / site.day)
        rush = max((5 + start % 26 for start in rushes if 0 <= step - start < 12), default=1)
        old, new = rng.poisson([rate * (1 - site.new), rate * site.new * rush])
        sources = np.append(
            (accounts * rng.random(old) ** 3).astype(int), accounts + np.arange(new)
        )
        targets = np.append(
            for_old.searchsorted(rng.random(old) * for_old[-1]),
            for_new.searchsorted(rng.random(new) * for_new[-1]),
        )
        accounts += new
        snapshots.append(np.column_stack([sources, targets]))
    return snapshots


def plant(snapshots, site, seed):
    """Add swarms on the less popular targets. Also return each one's step, target and accounts."""
    rng, snapshots, swarms = np.random.default_rng(seed), list(snapshots), []
    quiet = rng.permutation(np.arange(site.targets // 2, site.targets))
    for number, start in enumerate(range(START, len(snapshots) - SPACING, SPACING)):
        target, spread = quiet[number % len(quiet)], 1 + number % WITHIN
        accounts = PLANTED + ACCOUNTS * number + np.arange(ACCOUNTS)
        for place, account in enumerate(accounts):
            step = start + place * spread // ACCOUNTS
            snapshots[step] = np.vstack([snapshots[step], [account, target]])
        swarms.append((start + 1, str(target), set(map(str, accounts))))
    return snapshots, swarms


def events_of(snapshots, **settings):
    """Return the events that `swarm` raises on a stream."""
    monitor = Monitor(method="swarm", **settings)
    return [event for edges in snapshots for event in monitor.update(edges).events]


def openings(events):
    return [event for event in events if event["type"] == "opened"]


def measure(site, steps, seed):
    """Return the counts behind one site's row of the table, for one seed."""
    tally, plain = Counter(), generate(site, steps, seed)
    planted, swarms = plant(plain, site, seed)
    events = events_of(planted)
    for start, target, accounts in swarms:
        own = [
            (event["step"] - start, set(event["alarm"]["sides"]["sources"]), event["alarm"])
            for event in events
            if event["alarm"]["sides"]["targets"] == [target]
            and 0 <= event["step"] - start < SPACING
        ]
        tally["swarms"] += 1
        if own and own[0][0] < WITHIN and 2 * len(own[0][1] & accounts) > len(own[0][1]):
            tally["found"] += 1
            tally["whole"] += accounts <= own[-1][1]
            tally["dated"] += abs(own[-1][2]["onset_step"] - start) <= 1
    for arl in ARLS:
        tally[arl] = len(openings(events_of(plain, arl=arl)))
    rushes = range(START, steps, 301)
    opened = [event["step"] for event in openings(events_of(generate(site, steps, seed, rushes)))]
    tally["rushes"] = len(rushes)
    tally["rush alarms"] = sum(0 < step - start <= 44 for step in opened for start in rushes)
    return tally


def quality(names, seeds, steps):
    """Print the table in docs/swarm.md."""
    print("| Site | Found | Whole | Dated | ARL 200 | ARL 1,000 | ARL 5,000 | Alarms / rushes |")
    print("|---" * 8 + "|")
    for name in names:
        tally = sum((measure(SITES[name], steps, seed) for seed in range(seeds)), Counter())
        cells = [f"{tally['found'] / tally['swarms']:.0%}"]
        cells += [f"{tally[what] / max(1, tally['found']):.0%}" for what in ("whole", "dated")]
        cells += [f"{tally[arl]} / {seeds * (steps - 128) / arl:.1f}" for arl in ARLS]
        cells.append(f"{tally['rush alarms']} / {tally['rushes']}")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def speed():
    """Print the edges a second, by the process's CPU time."""
    events_of(generate(Site(), 200, 0))
    for size, steps in ((200, 2000), (2000, 600), (10_000, 300)):
        snapshots = generate(replace(Site(), edges=size, growth=1), steps, 0)
        times = np.repeat(np.arange(steps), list(map(len, snapshots))) * 60 + 1_800_000_000
        sources, targets = np.concatenate(snapshots).T
        frame = pl.DataFrame({"source": sources, "target": targets, "time": times})
        began = time.process_time()
        events_of(snapshots)
        middle, monitor = time.process_time(), Monitor(method="swarm", bucket=60)
        for part in frame.iter_slices(500_000):
            monitor.add(part)
        rates = len(frame) / (middle - began), len(frame) / (time.process_time() - middle)
        print(f"{size:,} a snapshot: update {rates[0]:,.0f}, add {rates[1]:,.0f} edges a second")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--steps", type=int, default=4000)
    parser.add_argument("--only", default=",".join(SITES))
    parser.add_argument("--speed", action="store_true")
    arguments = parser.parse_args()
    if arguments.speed:
        speed()
    else:
        quality(arguments.only.split(","), arguments.seeds, arguments.steps)
