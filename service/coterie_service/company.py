"""A simulated company for the demo. Each step depends on its number alone."""

from itertools import combinations, product

import numpy as np
from numpy.typing import NDArray

BUCKET_SECONDS, DAY = 300, 288
WARMUP = 2 * DAY + 9 * 12  # until nine in the morning of the third day
RING_EVERY, RING_LASTS = 90, 24

TEAMS = "sales legal design audit ops people data support buying finance press labs".split()
STAFF = [f"{team}-{number:02}" for team in TEAMS for number in range(1, 21)]
HUBS = ["helpdesk", "reception", "payroll"]
SERVERS = [f"srv-{number:03}" for number in range(1, 121)]
_EAGERNESS = np.random.default_rng(0).lognormal(0, 0.6, len(STAFF))

Edges = list[tuple[str, str]]


def mail(step: int) -> Edges:
    """Teams, hubs, a mass mail now and then, and rings that cut across teams."""
    rng = np.random.default_rng([1, step])
    senders = _busy_staff(rng, step, 70)
    teammates = senders // 20 * 20 + rng.integers(0, 20, len(senders))
    others = np.where(
        rng.random(len(senders)) < 0.85, teammates, rng.integers(0, len(STAFF), len(senders))
    )
    edges = [(STAFF[a], STAFF[b]) for a, b in zip(senders, others, strict=True) if a != b]
    edges += [(STAFF[a], HUBS[rng.integers(len(HUBS))]) for a in _busy_staff(rng, step, 12)]
    if rng.random() < 0.03:
        edges += [("newsletter", name) for name in STAFF if rng.random() < 0.8]
    return edges + [pair for pair in combinations(ring(step), 2) if rng.random() < 0.35]


def logins(step: int) -> Edges:
    """Each team has its servers. Now and then some accounts all visit the same few others."""
    rng = np.random.default_rng([2, step])
    edges = [
        (STAFF[a], SERVERS[a // 20 * 10 + rng.integers(10)]) for a in _busy_staff(rng, step, 40)
    ]
    late = step - RING_EVERY // 2
    if accounts := ring(late, seed=3):
        servers = np.random.default_rng(_ring_number(late)).choice(SERVERS, 6, replace=False)
        edges += [pair for pair in product(accounts, servers.tolist()) if rng.random() < 0.3]
    return edges


def ring(step: int, seed: int = 4) -> list[str]:
    """Who colludes at this step. The detector is never told."""
    if step < WARMUP or (step - WARMUP) % RING_EVERY >= RING_LASTS:
        return []
    rng = np.random.default_rng([seed, _ring_number(step)])
    return list(rng.choice(STAFF, rng.integers(6, 10), replace=False).tolist())


def _ring_number(step: int) -> int:
    return (step - WARMUP) // RING_EVERY


def _busy_staff(rng: np.random.Generator, step: int, at_noon: float) -> NDArray[np.int64]:
    hour = step % DAY * 24 / DAY
    rhythm = 0.06 + np.exp(-(((hour - 13) / 4.5) ** 4))
    count = 1 + int(rng.poisson(at_noon * rhythm))
    return rng.choice(len(STAFF), count, p=_EAGERNESS / _EAGERNESS.sum())
