"""Time the reading and sorting of a shuffled CSV file, beside polars alone.

It runs with a fifth of the rows too, to show whether memory grows with the file.

python benchmarks/reading.py [--rows 5000000]
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

MEASURE = """
import re, sys, time, polars as pl
from coterie import Settings
from coterie.reading import EdgeFile
started = time.perf_counter()
{}
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(time.perf_counter() - started, int(peak) / 1024)
"""
READERS = {
    "polars": "pl.read_csv(sys.argv[1], try_parse_dates=True).sort('time')",
    "coterie": "with EdgeFile(sys.argv[1], Settings()) as file: sum(map(len, file.in_order()))",
}


def write_file(path, rows):
    """Write a CSV file with 10,000 nodes and 1,000 rows a minute, in random order."""
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("time,source,target\n")
        for _ in range(rows // 10_000):
            seconds = 1_750_000_000 + rng.integers(0, rows * 60 // 1000, 10_000)
            times = np.datetime_as_string(seconds.astype("datetime64[s]"), timezone="UTC")
            ends = rng.integers(0, 10_000, (10_000, 2)).tolist()
            file.writelines(f"{t},u{a},u{b}\n" for t, (a, b) in zip(times, ends, strict=True))


def measure(code, path):
    """Run the code in three processes, and return the seconds and peak MB of the quickest."""
    command = [sys.executable, "-c", MEASURE.format(code), path]
    return min(tuple(map(float, subprocess.check_output(command).split())) for _ in range(3))


def main():
    """Print a line of results for each size of file."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=5_000_000)
    most = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as folder:
        for rows in (most // 5, most):
            write_file(path := Path(folder, "edges.csv"), rows)
            found = {name: measure(code, path) for name, code in READERS.items()}
            each = "; ".join(f"{name} {s:.2f} s, {mb:.0f} MB" for name, (s, mb) in found.items())
            print(f"{rows:,} rows: {each}; ratio {found['coterie'][0] / found['polars'][0]:.2f}")


if __name__ == "__main__":
    main()
