"""Streams for `auto`, with groups of several shapes and paces. Each is a list of snapshots."""

import random
from itertools import combinations

FAST, SLOW, OLD = ([f"{name}{n}" for n in range(6)] for name in ("fast", "slow", "old"))
BOTS, TARGET = [f"bot{n:02}" for n in range(24)], "user7"
CARTEL = [f"cartel{n}" for n in range(4)]


def traffic(steps, seed=0, users=400, edges=8, regulars=()):
    """Return random edges among users and `regulars`, and one from a newcomer in each snapshot."""
    rng, names = random.Random(seed), [*(f"user{n}" for n in range(users)), *regulars]
    return [
        [*(tuple(rng.sample(names, 2)) for _ in range(edges)), (f"guest{step}", rng.choice(names))]
        for step in range(steps)
    ]


def plant(stream, pairs, steps, rows, seed=0):
    """Spread so many rows of these pairs over a range of steps. Return the stream."""
    rng, pairs = random.Random(seed), list(pairs)
    for _ in range(rows):
        stream[rng.choice(steps)].append(rng.choice(pairs))
    return stream


def ring(stream, members, steps, rows=70):
    """Plant a group in which any two members may meet."""
    return plant(stream, combinations(members, 2), steps, rows)


def three_stories():
    """Return 1,400 snapshots with a fast ring, one that is 16 times slower, and a swarm."""
    stream = traffic(1400, regulars=FAST + SLOW)
    ring(stream, FAST, range(600, 624))
    ring(stream, SLOW, range(700, 700 + 16 * 24))
    for place, bot in enumerate(BOTS):
        stream[1200 + place // 4].append((bot, TARGET))
    return stream


def tenders(steps, seed=0):
    """Return firms' bids in one new tender a snapshot. The cartel bids together in every fifth."""
    rng, firms = random.Random(seed), [f"firm{n}" for n in range(80)]
    bidders = (rng.sample(firms, 3) + CARTEL * (step % 5 == 0) for step in range(steps))
    return [[(firm, f"tender{step}") for firm in own] for step, own in enumerate(bidders)]
