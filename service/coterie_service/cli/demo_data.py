"""The mail of a simulated company for the demo, in which colluding groups ("rings") come and go.

The edges of a step depend on its number alone, so that a demo can resume at any step.
"""

from itertools import combinations

import numpy as np
from numpy.typing import NDArray

BUCKET_SECONDS, STEPS_PER_DAY = 300, 288
WARMUP = 2 * STEPS_PER_DAY + 9 * 12  # the steps without rings, until 09:00 on the third day
RING_EVERY, RING_LASTS = 90, 24  # in steps

TEAM_SIZE = 20
TEAMS = "sales legal design audit ops people data support buying finance press labs".split()
STAFF = [f"{team}-{number:02}" for team in TEAMS for number in range(1, TEAM_SIZE + 1)]
HUBS = ["helpdesk", "reception", "payroll"]
_ACTIVITY = np.random.default_rng(0).lognormal(0, 0.6, len(STAFF))  # of each person, relatively

EdgeList = list[tuple[str, str]]


def mail(step: int) -> EdgeList:
    """Return who mails whom at a step.

    Most mail stays within a team, some goes to hubs, and now and then a newsletter goes to nearly
    everyone. The members of a ring, who come from any team, also mail each other.
    """
    rng = np.random.default_rng([1, step])
    senders = _active_staff(rng, step, 70)
    teammates = senders // TEAM_SIZE * TEAM_SIZE + rng.integers(0, TEAM_SIZE, len(senders))
    stays_in_team = rng.random(len(senders)) < 0.85
    receivers = np.where(stays_in_team, teammates, rng.integers(0, len(STAFF), len(senders)))
    edges = [(STAFF[a], STAFF[b]) for a, b in zip(senders, receivers, strict=True) if a != b]
    edges += [(STAFF[a], HUBS[rng.integers(len(HUBS))]) for a in _active_staff(rng, step, 12)]
    if rng.random() < 0.03:
        edges += [("newsletter", name) for name in STAFF if rng.random() < 0.8]
    return edges + [pair for pair in combinations(ring(step), 2) if rng.random() < 0.35]


def ring(step: int) -> list[str]:
    """Return who colludes at a step, which is nobody between rings. The detector is never told."""
    if step < WARMUP or (step - WARMUP) % RING_EVERY >= RING_LASTS:
        return []
    rng = np.random.default_rng([4, (step - WARMUP) // RING_EVERY])
    return list(rng.choice(STAFF, rng.integers(6, 10), replace=False).tolist())


def _active_staff(rng: np.random.Generator, step: int, at_noon: float) -> NDArray[np.int64]:
    """Draw the indexes of those who act at a step: about `at_noon` by day, and few at night."""
    hour = step % STEPS_PER_DAY * 24 / STEPS_PER_DAY
    daily_rhythm = 0.06 + np.exp(-(((hour - 13) / 4.5) ** 4))
    count = 1 + int(rng.poisson(at_noon * daily_rhythm))
    return rng.choice(len(STAFF), count, p=_ACTIVITY / _ACTIVITY.sum())
