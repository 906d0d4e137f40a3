"""Streams in which accounts with numeric ids converge on items with numeric ids."""

import random

START, TARGET, FIRST_BOT = 1_700_000_040, 999, 100_000


def ordinary(minutes, seed=0):
    """Return each minute's pairs of 300 accounts and 300 items, with one newcomer in each."""
    rng = random.Random(seed)
    return [
        [(rng.randrange(300), rng.randrange(300)) for _ in range(20)]
        + [(10_000 + 1000 * seed + minute, rng.randrange(300)), (1, TARGET)]
        for minute in range(minutes)
    ]


def swarm_minutes(accounts, rate=500, every=1, after=100):
    """Return numbered minutes. From the 200th on, `rate` new accounts come in one of `every`."""
    length = accounts // rate * every
    stream = ordinary(200 + length + after)
    for number in range(accounts):
        stream[200 + number // rate * every].append((FIRST_BOT + number, TARGET))
    return list(enumerate(stream))


def as_rows(minutes):
    """Return numbered minutes as `(source, target, time)` tuples."""
    return [(a, b, START + 60 * minute) for minute, pairs in minutes for a, b in pairs]


def as_csv(minutes):
    """Return numbered minutes as a file."""
    return "source,target,time\n" + "".join(f"{a},{b},{t}\n" for a, b, t in as_rows(minutes))
