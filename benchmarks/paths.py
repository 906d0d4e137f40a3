"""Time the paths that users take, beside an earlier commit in the same run. Needs Linux and git.

python benchmarks/paths.py [--beside bc1eb7b] [--rounds 3] [CASE ...]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests"))  # for its real servers


def measure(tree, case, scratch):
    """Runs a case in a process of its own, on the code in `tree`."""
    path = os.pathsep.join(str(tree / name) for name in ("detectors", "service"))
    command = [sys.executable, __file__, "--alone", scratch, case]
    return json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": path}))


def main():
    from path_cases import CASES

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=", ".join(CASES))
    parser.add_argument("--beside", default="bc1eb7b")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--alone", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.alone:
        return print(json.dumps(CASES[options.cases[0]](options.alone)))
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", options.beside], cwd=ROOT)
        subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)
        print(f"| Path | Unit | {options.beside} | Now | Ratio |\n|---|---|---|---|---|")
        for case in options.cases or CASES:
            rounds = [
                [measure(tree, case, folder) for tree in (Path(folder), ROOT)]
                for _ in range(options.rounds)
            ]
            for unit in rounds[0][0]:
                then, now = (median(run[side][unit] for run in rounds) for side in (0, 1))
                cells = (f"{x:,.0f}" if x >= 100 else f"{x:.2f}" for x in (then, now, now / then))
                print(f"| {case} | {unit} | {' | '.join(cells)} |", flush=True)
    return None


if __name__ == "__main__":
    main()
