"""A network of ratings with further columns, and rings planted in it. A bucket is an hour."""

import random
from itertools import combinations, permutations, product

import polars as pl

START, HOUR = 1_772_409_600, 3600  # from 2026-03-02
RING, ACCUSER = [f"shill{n}" for n in range(7)], "auditor"
RATINGS = {1: 55, 2: 17, 3: 8, 5: 6, 10: 3, -1: 4, -10: 7}  # with their weights


def rating_row(rng, time, source, target, **given):
    """Return an ordinary row. Some columns follow the source, the target, the time, or nothing."""
    own, theirs = random.Random(source), random.Random(target)
    return {
        "time": int(time),
        "source": source,
        "target": target,
        "rating": rng.choices([*RATINGS], [*RATINGS.values()])[0],
        "device": f"d-{own.randrange(10**6) if rng.random() < 0.8 else rng.randrange(10**6)}",
        "country": own.choices(["US", "DE", "BR", "NG"], [80, 12, 6, 2])[0],
        "category": theirs.choice(["books", "games", "tools", "coins", "food"]),
        "price": round(own.lognormvariate(3, 1) * rng.lognormvariate(0, 0.7), 2),
        "booked": f"{1 + int(time - START) // (24 * HOUR):02}/03/2026",
    } | given


def ratings(hours, seed=0, users=1500, per_hour=12):
    """Return ordinary rows."""
    rng, names = random.Random(seed), [f"user{n}" for n in range(users)]
    return [
        rating_row(rng, START + HOUR * (hour + rng.random()), *rng.sample(names, 2))
        for hour in range(hours)
        for _ in range(per_hour)
    ]


def burst(pairs, hour, minutes=84, seed=0, **given):
    """Return a row for each pair, from 55 minutes into an hour to so many minutes later."""
    rng, pairs = random.Random(seed), list(pairs)
    rng.shuffle(pairs)
    times = (
        START + HOUR * hour + 60 * (55 + minutes * n / (len(pairs) - 1)) for n in range(len(pairs))
    )
    return [rating_row(rng, time, *pair, **given) for time, pair in zip(times, pairs, strict=True)]


def ring(hour, members=RING, **options):
    """Return a burst in which every member rates every other."""
    return burst(permutations(members, 2), hour, **options)


def as_frame(rows):
    """Return the rows in order of time, each with a rising number."""
    return pl.DataFrame(rows).sort("time", maintain_order=True).with_row_index("number")


def with_ordinary_groups(seed, count=100):
    """Return ratings with groups of four shapes, whose other columns are like anyone's."""
    rng, rows = random.Random(seed), ratings(300 + 40 * count, seed, per_hour=8)
    for number in range(count):
        names = [f"user{n}" for n in rng.sample(range(1500), rng.randint(5, 14))]
        pairs = [
            list(permutations(names, 2)),
            list(combinations(names, 2)) * 4,
            list(product(names[2:], names[:2])) * 4,
            [(f"new{number}-{n}", names[0]) for n in range(30)],
        ][number % 4]
        rows += burst(pairs, 250 + 40 * number, rng.choice([10, 84, 400]), rng.random())
    return rows


def accusation(accuser=ACCUSER, seed=0):
    """Return the rows in which one account gives each member of the ring the worst rating."""
    return burst(product([accuser], RING), 297, 20, seed, rating=-10)
