"""Streams with skewed clocks and stray times. Each row is (source, target, seconds)."""

import random

START = 1_700_000_040  # on a whole minute


def steady(seconds, skew=0, first=0):
    """Return one edge a second, with no pair twice, from a clock that is `skew` seconds ahead."""
    return [(f"a{skew}-{t % 97}", f"b{t // 97}", START + t + skew) for t in range(first, seconds)]


def two_producers(seconds, skew, batch, joins_at=0):
    """Return the rows of two producers, in order of arrival.

    Each sends what it has every `batch` seconds. The second has a clock that is `skew` seconds
    ahead, and starts to send after `joins_at` seconds.
    """
    ours, theirs = steady(seconds), steady(seconds, skew)
    return [
        row
        for t in range(0, seconds, batch)
        for row in ours[t : t + batch] + theirs[t : t + batch] * (t >= joins_at)
    ]


def mishaps(seed, seconds=600):
    """Return random requests of two skewed producers, with stray times. None stands for a pause."""
    rng = random.Random(seed)
    rows = two_producers(seconds, rng.choice([5, 30, -90, 200]), rng.choice([1, 7, 40]))
    for n in range(rng.randrange(8)):
        place = rng.choice([0, 1, rng.randrange(len(rows)), rng.randrange(len(rows))])
        time = rows[place][2] + rng.choice([70, 240, -240, 5000, 10**7, -START])
        rows.insert(place, (f"stray{n}", "b0", max(0, time)))
    requests = []
    while rows:
        size = rng.choice([1, 2, 30, 200])
        requests += [rows[:size]] + [None] * (rng.random() < 0.2)
        rows = rows[size:]
    return requests
