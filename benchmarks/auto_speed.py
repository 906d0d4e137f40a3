"""Time `coterie detect FILE` beside `--method scan`, in turn, on generated files. Needs Linux.

    python benchmarks/auto_speed.py [--rows 5000000] [--rounds 3]

Each file has 1,000 rows a minute. The figures are medians.
"""

import argparse
import multiprocessing
import tempfile
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import polars as pl

from reading import write_file
from streams import with_hubs
from timed_command import detect

START = 1_750_000_000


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
    print("| File | `scan` | `auto` | Time | Memory |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        write_file(path := Path(folder, "edges.csv"), 10_000)
        detect(path, flags=[])  # compiles
        for name, write in FILES.items():
            # A child's peak memory starts from that of this process, which must stay small.
            writer = spawn.Process(target=write, args=(path, options.rows))
            writer.start()
            writer.join()
            rounds = [
                (*detect(path, flags=["--method=scan"]), *detect(path, flags=[]))
                for _ in range(options.rounds)
            ]
            scan_s, scan_mb, auto_s, auto_mb = map(median, zip(*rounds, strict=True))
            print(
                f"| {name} | {scan_s:.1f} s, {scan_mb:.0f} MB | {auto_s:.1f} s, {auto_mb:.0f} MB "
                f"| {auto_s / scan_s:.2f} × | {auto_mb / scan_mb:.2f} × |",
                flush=True,
            )


if __name__ == "__main__":
    main()
