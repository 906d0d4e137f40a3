"""How the alarms of `coterie.detect`, with no settings, fall into cases.

    python benchmarks/cases.py FILE...

Two alarms are *near copies* if they share three accounts, and half of all their accounts.
"""

import argparse
from collections import Counter
from itertools import combinations
from pathlib import Path

import coterie

TITLES = (
    "File",
    "Alarms",
    "Cases",
    "Most alarms in a case",
    "Pairs in one case that share nobody",
    "Near copies in different cases",
)


def measure(path):
    """Return the cells of a file's row."""
    alarms = [
        (alarm.case_id, set(alarm["sides"]["sources"] if alarm.get("sides") else alarm.community))
        for alarm in coterie.detect(path).alarms
    ]
    pairs = [(x == y, len(a & b), len(a | b)) for (x, a), (y, b) in combinations(alarms, 2)]
    strangers = [shared == 0 for together, shared, _ in pairs if together]
    split = [not together for together, shared, both in pairs if shared >= max(3, both / 2)]
    sizes = Counter(case for case, _ in alarms)
    shares = (f"{sum(flags)} of {len(flags)}" for flags in (strangers, split))
    return f"`{path.name}`", len(alarms), len(sizes), max(sizes.values(), default=0), *shares


def main():
    """Print a table with one row for each file."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+")
    for row in (TITLES, ["---"] * len(TITLES), *map(measure, parser.parse_args().files)):
        print(f"| {' | '.join(map(str, row))} |")


if __name__ == "__main__":
    main()
