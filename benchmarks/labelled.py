"""Score the first page of `coterie.detect`, with no settings, against a file of known bad ids.

    python benchmarks/labelled.py FILE IDS [--method scan]

IDS is what `coterie detect --known` takes. A listed group is *mostly bad* if two or more of its
members are known, and their share is at least halfway from the base rate to 1. Of a two-sided
group, only the side of the known ids is counted.
"""

import argparse
from pathlib import Path

import coterie

PAGE = 15
TITLES = (
    "File",
    "Known ids",
    "Base rate",
    f"Mostly bad, of the first {PAGE} groups",
    f"Known members of all {PAGE}",
    "Alarms",
    "Known members of the alarms",
)


def measure(path, ids, settings):
    """Return the cells of a file's row."""
    score = coterie.detect(path, known=ids, top=PAGE, **settings).known
    least = (1 + score["base_rate"]) / 2
    hits = [g for g in score["by_group"] if g["known"] >= max(2, least * g["members"])]
    groups, alarms = score["groups"], score["alarms"]
    return (
        path.name,
        f"{score['in_data']:,}",
        f"{score['base_rate']:.1%}",
        len(hits),
        f"{groups['known']:,} of {groups['members']:,}",
        alarms["count"],
        f"{alarms['known']:,} of {alarms['members']:,}",
    )


def main():
    """Print a table with one row."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("ids", type=Path)
    parser.add_argument("--method", help="to compare with; by default, none is given")
    options = parser.parse_args()
    cells = measure(options.file, options.ids, {"method": options.method} if options.method else {})
    for row in (TITLES, ["---"] * len(TITLES), cells):
        print(f"| {' | '.join(map(str, row))} |")


if __name__ == "__main__":
    main()
