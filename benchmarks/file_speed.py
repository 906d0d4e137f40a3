"""Time `coterie detect FILE` beside reading the file, and beside clustering it. Needs Linux.

    python benchmarks/file_speed.py [--rows 5000000] [--rounds 3]

The files are generated, and have 1,000 rows a minute. Each way runs in a new process, in turn with
the others. The figures are medians.
"""

import argparse
import multiprocessing
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from reading import READERS, write_file
from streams import with_hubs
from timed_command import detect, python

START = 1_750_000_000
READ = f"import sys, polars as pl; rows = {READERS['polars']}"
CLUSTER = f"""{READ}
import graspologic_native
pairs = rows.group_by("source", "target").len().cast({{"len": float}})
graspologic_native.leiden(pairs.rows(), seed=1)
"""
WAYS = {
    "polars reads and sorts": partial(python, "-c", READ),
    "polars, then Leiden": partial(python, "-c", CLUSTER),
    "--method scan": lambda path: detect(path, "--method=scan"),
    "No flags": detect,
}


def write_hubs(path, rows, nodes=10_000, two_sided=False):
    """Write a CSV file in which degrees follow a power law."""
    sources, targets = next(with_hubs(nodes, rows)).T
    times = START + np.arange(rows) * 60 // 1000
    frame = pl.DataFrame({"time": times, "source": sources, "target": targets})
    target = pl.format("item{}" if two_sided else "u{}", "target")
    frame.with_columns(source=pl.format("u{}", "source"), target=target).write_csv(path)


FILES = {
    "10,000 nodes, all alike": write_file,
    "10,000 nodes, with hubs": write_hubs,
    "300,000 nodes, with hubs": partial(write_hubs, nodes=300_000),
    "The same on each of two sides": partial(write_hubs, nodes=300_000, two_sided=True),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=5_000_000)
    parser.add_argument("--rounds", type=int, default=3)
    options, spawn = parser.parse_args(), multiprocessing.get_context("spawn")
    print(f"| File | {' | '.join(WAYS)} |\n|---{'|---' * len(WAYS)}|")
    with tempfile.TemporaryDirectory() as folder:
        write_file(path := Path(folder, "edges.csv"), 10_000)
        detect(path)  # compiles
        for name, write in FILES.items():
            # A child's peak memory starts from that of this process, which must stay small.
            writer = spawn.Process(target=write, args=(path, options.rows))
            writer.start()
            writer.join()
            rounds = [[way(path) for way in WAYS.values()] for _ in range(options.rounds)]
            cells = (f"{seconds:.1f} s, {mb:,.0f} MB" for seconds, mb in np.median(rounds, axis=0))
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
