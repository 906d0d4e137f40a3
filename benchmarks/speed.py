"""Measure speed against baselines in the same run, and memory and latency. Needs Linux.

python benchmarks/speed.py [CASE ...]
"""

import argparse
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))  # for its real servers

import speed_library
import speed_service
from coterie.compiling import load_kernels


def main():
    cases = {case.__name__: case for case in (*speed_library.CASES, *speed_service.CASES)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=", ".join(cases))
    chosen = [cases[name] for name in parser.parse_args().cases or cases]
    load_kernels()
    print("| Case | Result | Target | For scale |\n|---|---|---|---|")
    for case in chosen:
        for row in case():
            print("| " + " | ".join(row) + " |", flush=True)


if __name__ == "__main__":
    main()
