"""Time the paths that users take. A path that parses its input is timed beside that parsing alone.

    python benchmarks/paths.py [--rounds 3] [CASE ...]

Each round of a case runs in a new process, and the figures are medians. It needs Linux.
"""

import argparse
import multiprocessing
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median

sys.path.append(str(Path(__file__).parents[1] / "tests"))  # for its real servers

from path_cases import CASES


def measure(case, folder):
    """Run a case in a process of its own, and return its figures by their units."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(CASES[case], folder).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=", ".join(CASES))
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    print("| Path | Figure | Unit |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for case in options.cases or CASES:
            rounds = [measure(case, Path(folder)) for _ in range(options.rounds)]
            for unit in rounds[0]:
                value = median(figures[unit] for figures in rounds)
                print(f"| {case} | {value:,.{0 if value >= 100 else 2}f} | {unit} |", flush=True)


if __name__ == "__main__":
    main()
