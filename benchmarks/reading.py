"""Time `coterie detect` on a shuffled CSV file, and on one with ten times the rows.

python benchmarks/reading.py [--rows 1000000] [-- FLAGS FOR DETECT]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np


def write_file(path, rows):
    """10,000 nodes and 1,000 rows a minute, in random order."""
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("time,source,target\n")
        for _ in range(rows // 10_000):
            seconds = 1_750_000_000 + rng.integers(0, rows * 60 // 1000, 10_000)
            times = np.datetime_as_string(seconds.astype("datetime64[s]"), timezone="UTC")
            ends = rng.integers(0, 10_000, (10_000, 2)).tolist()
            file.writelines(f"{t},u{a},u{b}\n" for t, (a, b) in zip(times, ends, strict=True))


def detect(path, flags):
    """Seconds, and peak megabytes."""
    started = time.perf_counter()
    command = [sys.executable, "-m", "coterie_service", "detect", path, "--bucket=1m", *flags]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, f"{command} failed"
    return time.perf_counter() - started, usage.ru_maxrss / 1024


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("flags", nargs="*")
    options, seconds = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "edges.csv")
        write_file(path, 200_000)
        detect(path, options.flags)  # compiles
        for rows in (options.rows, 10 * options.rows):
            write_file(path, rows)
            took, memory = detect(path, options.flags)
            seconds.append(took)
            print(f"{rows:,} rows: {took:.1f} s, {memory:.0f} MB at most", flush=True)
    print(f"Ten times the rows take {seconds[1] / seconds[0]:.1f} times as long")


if __name__ == "__main__":
    main()
