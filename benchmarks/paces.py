"""Plant groups of unknown pace in edge files, and see what `coterie.detect` finds unaided.

    python benchmarks/paces.py FILE... [--seeds 6] [--method scan]

Each planted row borrows the time of a real row, so a group follows the network's days and nights.
Its pace is the share of the file's rows that pass while it lasts. It is found if an alarm, as last
reported, names it with a Jaccard index of 0.5 or more, and overlaps its time or the next 2% of
the rows.
"""

import argparse
from collections import defaultdict
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np
import polars as pl

import coterie
from coterie.reading import EdgeFile

PACES = {"Flash": 1 / 4000, "Brisk": 1 / 250, "Slow": 1 / 30, "Glacial": 1 / 8}
ROWS_BY_SIZE = {5: 64, 8: 90, 12: 106}
NEARBY = 0.02  # of the rows. Members are chosen among those who are active so near to the group


class Planted(NamedTuple):
    """A planted group. `first` and `last` are in microseconds, and `last` includes the grace."""

    pace: str
    members: set[str]
    first: int
    last: int


def load(path):
    """Return a file's edges in order of time, which is in microseconds."""
    with EdgeFile(path, coterie.Settings()) as file:
        parts = [
            {
                "time": batch.times,
                "source": names[batch.ends[:, 0]],
                "target": names[batch.ends[:, 1]],
            }
            for batch in file.in_order()
            for names in [pl.Series(list(batch.names))]
        ]
    return pl.concat(map(pl.DataFrame, parts))


def schedule(rng):
    """Yield each group's pace, its size, and its start and length as shares of the rows."""
    for pace, length in PACES.items():
        for size in ROWS_BY_SIZE:
            yield pace, size, rng.uniform(0.2, 0.98 - length), length
    yield "Early", rng.choice(list(ROWS_BY_SIZE)), rng.uniform(0.005, 0.025), PACES["Brisk"]


def plant(edges, seed):
    """Return the edges with the rows of groups that have no member in common, and those groups."""
    rng, times, margin = np.random.default_rng(seed), edges["time"], int(NEARBY * len(edges))
    parts, groups = [edges], []
    for pace, size, start, length in schedule(rng):
        first, rows = int(start * len(edges)), max(1, int(length * len(edges)))
        near = edges[max(0, first - margin) : first + rows + margin]
        free = {*near["source"], *near["target"]}.difference(*(g.members for g in groups))
        if len(free) < size:
            continue
        members = rng.choice(sorted(free), size, replace=False)
        ends = np.array([rng.choice(members, 2, replace=False) for _ in range(ROWS_BY_SIZE[size])])
        when = times.gather(rng.integers(first, first + rows, len(ends)))
        parts.append(pl.DataFrame({"time": when, "source": ends[:, 0], "target": ends[:, 1]}))
        last = times[min(first + rows + margin, len(edges) - 1)]
        groups.append(Planted(pace, set(members.tolist()), when.min(), last))
    return pl.concat(parts), groups


def run(edges, settings):
    """Return the report on some edges."""
    return coterie.detect(edges.cast({"time": pl.Datetime("us", "UTC")}), **settings)


def names(alarm, group):
    """Return whether an alarm, as it was last reported, names a group while it lasts."""
    named, ended = set(alarm.community), alarm.resolved_time
    is_in_time = microseconds(alarm.onset_time) <= group.last and (
        ended is None or microseconds(ended) >= group.first
    )
    return is_in_time and 2 * len(named & group.members) >= len(named | group.members)


def microseconds(time):
    """Return a time in RFC 3339 as a number."""
    return int(np.datetime64(time.removesuffix("Z"), "us").astype(np.int64))


def measure(path, seeds, settings):
    """Return the share found at each pace, and the further alarms for each group found.

    The last two figures are the alarms on the untouched file, and those that its ARL allows.
    """
    edges, namings = load(path), defaultdict(list)
    for seed in range(seeds):
        planted, groups = plant(edges, seed)
        report = run(planted, settings)
        for group in groups:
            namings[group.pace].append(sum(names(alarm, group) for alarm in report.alarms))
    shares = [fmean(map(bool, namings[pace] or [0])) for pace in (*PACES, "Early")]
    further = [count - 1 for counts in namings.values() for count in counts if count]
    untouched = run(edges, settings)
    budget = untouched.monitor.step / untouched.settings.target_arl
    return [*shares, fmean(further or [0]), len(untouched.alarms), budget]


def main():
    """Print a row for each file, and one for them all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--seeds", type=int, default=6)
    parser.add_argument("--method", help="to compare with; by default, none is given")
    options = parser.parse_args()
    settings, rows = {"method": options.method} if options.method else {}, []

    def show(name, shares, alarms, budget):
        cells = " | ".join(f"{share:.2f}" for share in shares)
        print(f"| {name} | {cells} | {alarms} | {budget:.1f} |", flush=True)

    titles = ("File", *PACES, "Early", "Doubles", "Alarms untouched", "Budget")
    print(f"| {' | '.join(titles)} |\n{'|---' * len(titles)}|")
    for path in options.files:
        rows.append(row := measure(path, options.seeds, settings))
        show(path.name, row[:-2], *row[-2:])
    *shares, alarms, budgets = zip(*rows, strict=True)
    show("All", map(fmean, shares), sum(alarms), sum(budgets))


if __name__ == "__main__":
    main()
