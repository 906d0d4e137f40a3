"""Plant groups in any edge file, and see what is found at the product's own threshold.

    python benchmarks/quality.py FILE --bucket 2m [--arl 5000] [--seeds 4]

A group is found if an alarm names it, with a Jaccard index of 0.5 or more, during the 16 snapshots
that it lasts. Nothing is known in hindsight.
"""

import argparse
import itertools
import random
from collections import defaultdict
from statistics import fmean

import networkx as nx

from coterie import Monitor, Settings
from coterie.reading.files import EdgeFile

LASTS, SPACING = 16, 128
GROUPS = {  # name: members, their pairs, the chance of each in a snapshot
    "5 strangers": (5, lambda nodes: itertools.combinations(nodes, 2), 0.4),
    "12 strangers": (12, lambda nodes: itertools.combinations(nodes, 2), 0.1),
    "8 acquaintances": (8, lambda nodes: itertools.combinations(nodes, 2), 0.2),
    "6 × 6": (12, lambda nodes: itertools.product(nodes[:6], nodes[6:]), 0.2),
    "star (decoy)": (12, lambda nodes: itertools.product(nodes[:1], nodes[1:]), 0.5),
}


def load(path, bucket):
    settings, snapshots = Settings(bucket=bucket), defaultdict(set)
    with EdgeFile(path, settings) as file:
        for batch in file.in_order():
            numbers = (batch.times // settings.bucket_us).tolist()
            for number, ends in zip(numbers, batch.ends.tolist(), strict=True):
                a, b = (batch.names[end] for end in ends)
                if a != b:
                    snapshots[number].add((min(a, b), max(a, b)))
    return [snapshots[number] for number in range(min(snapshots), max(snapshots) + 1)]


def choose(rng, active, past, size, acquainted):
    if not acquainted:
        return rng.sample(active, size)
    met, members = nx.Graph(itertools.chain(*past)), [rng.choice(active)]
    while len(members) < size:
        others = [node for node in rng.sample(active, len(active)) if node not in members]
        members.append(max(others, key=lambda v: sum(met.has_edge(v, m) for m in members)))
    return members


def plant(stream, name, seed):
    size, pairs_of, chance = GROUPS[name]
    rng, planted, groups = random.Random(f"{seed} {name}"), [set(s) for s in stream], {}
    for first in range(len(stream) // 4, len(stream) - LASTS, SPACING):
        active = sorted({v for s in stream[first - LASTS : first + LASTS] for e in s for v in e})
        if len(active) >= 3 * size and sum(map(bool, stream[first : first + LASTS])) > LASTS / 2:
            members = choose(rng, active, stream[:first], size, "acquaint" in name)
            groups[first] = set(members)
            for edges in planted[first : first + LASTS]:
                edges.update(tuple(sorted(p)) for p in pairs_of(members) if rng.random() < chance)
    return planted, groups


def delays(monitor, planted, groups, decoy):
    onset_of = {first + age: first for first in groups for age in range(LASTS)}
    found = {}
    for step, edges in enumerate(planted):
        events, first = monitor.update(list(edges)).events, onset_of.get(step)
        for event in events if first is not None else ():
            members = set(event["alarm"]["community"])
            whole = members if decoy else members | groups[first]
            if event["type"] != "resolved" and 2 * len(members & groups[first]) >= len(whole):
                found.setdefault(first, step - first + 1)
    return list(found.values())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--bucket", required=True)
    parser.add_argument("--arl", type=int, default=5000)
    parser.add_argument("--seeds", type=int, default=4)
    options = parser.parse_args()
    stream = load(options.file, options.bucket)
    cases = {name: [plant(stream, name, seed) for seed in range(options.seeds)] for name in GROUPS}
    print("Groups found (mean delay in snapshots)\n")
    titles = ("Method", *GROUPS, "Alarms untouched / budget")
    print(f"| {' | '.join(titles)} |\n{'|---' * len(titles)}|")
    for label, settings in {"scan": {}, "hmix": {"method": "hmix", "size": 8}}.items():
        cells = []
        for name, runs in cases.items():
            found = [
                delay
                for run in runs
                for delay in delays(Monitor(arl=options.arl, **settings), *run, "decoy" in name)
            ]
            share = f"{len(found)} of {sum(len(groups) for _, groups in runs)}"
            cells.append(share + (f" ({fmean(found):.1f})" if found else ""))
        monitor = Monitor(arl=options.arl, **settings)
        monitor.update_many([{"edges": list(edges)} for edges in stream])
        cells.append(f"{monitor.counters.alarms} / {len(stream) / options.arl:.1f}")
        print(f"| {label} | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
