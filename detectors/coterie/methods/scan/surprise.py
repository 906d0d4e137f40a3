"""The chance that each new edge had, and what that makes it worth as evidence."""

import math
from typing import NamedTuple

from coterie.core.arrays import Floats, Ints
from coterie.core.jit import kernel
from coterie.graph.log import Log

WEIGHT, DUE, STREAK, STRENGTH = range(4)  # what the log's marks hold
STREAKS = 3
REFERENCE_ODDS = 1 / 3  # of the chance q = 0.25 with which a community adds an edge


class Echoes(NamedTuple):
    """How often an edge is followed by another of the same pair, as in a conversation.

    A pair's state is the age of its latest edge in the window, and how many came before that.
    """

    waiting: Floats  # [age, streak] → the pairs in that state now
    band: Ints  # age → its row below; old ages share one
    seen: Floats  # [band, streak] → edges put down to an echo, decayed
    chances: Floats  # [band, streak] → pair-snapshots spent in that state, decayed


@kernel
def weigh(chance: float) -> tuple[float, float]:
    """An edge's log(1 + q / ((1 - q)·p)), and the chance that it is due to the community."""
    return math.log1p(REFERENCE_ODDS / chance), REFERENCE_ODDS / (REFERENCE_ODDS + chance)


@kernel
def mark_edges(
    log: Log,
    t: int,
    parts: Floats,
    own: Floats,
    rates: Floats,
    echoes: Echoes,
    least_chance: float,
    credit: Floats,
    echo_credit: Floats,
) -> None:
    """Weigh the edges of snapshot `t`, and share each out among its possible causes.

    `rates` is the expected number of edges from each part. The shares, summed in `credit` and
    `echo_credit`, are the E step of online EM.
    """
    marks, first = log.marks, log.starts[t]
    oldest = log.starts[max(0, t + 1 - len(echoes.waiting))]
    for i in range(len(own)):
        rate = 1e-300
        for part in range(len(rates)):
            rate += rates[part] * parts[i, part]
        usual, echo, streak = -math.expm1(-rate), 0.0, 0
        earlier = log.previous[first + i]
        if earlier >= oldest:
            age, before = t - log.snapshot[earlier], int(marks[earlier, STREAK])
            band, streak = echoes.band[age], min(before + 1, STREAKS - 1)
            echo = min(
                0.99, (echoes.seen[band, before] + 0.01) / (echoes.chances[band, before] + 5)
            )
            echoes.waiting[age, before] -= 1
            echo_credit[band, before] += echo / (echo + usual - echo * usual)
        echoes.waiting[0, streak] += 1
        for part in range(len(rates)):
            credit[part] += (
                usual / (echo + usual - echo * usual) * rates[part] * parts[i, part] / rate
            )
        chance = 1 - (1 - echo) * (1 - max(usual, own[i])) * (1 - least_chance)
        marks[first + i, WEIGHT], marks[first + i, DUE] = weigh(chance)
        marks[first + i, STREAK], marks[first + i, STRENGTH] = streak, 0
