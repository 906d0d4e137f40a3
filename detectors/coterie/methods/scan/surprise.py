"""Each new edge's probability under the baseline, and its weight as evidence of a community."""

import math
from typing import NamedTuple

from coterie.core.arrays import Floats, Ints, u64
from coterie.graph.log import EdgeLog
from coterie.graph.table import prefetch_pairs
from coterie.jit.decorators import kernel_part
from coterie.methods.scan.counts import LEARNED, PARTS, DecayedCounts, pair_shares

# The marks of each edge in the log: its weight as evidence, the chance that a community caused it,
# its pair's streak, and the faded sum of its pair's weights, which the search by size fills in.
WEIGHT, ATTRIBUTED, STREAK, STRENGTH = range(4)
STREAKS = 3
REFERENCE_ODDS = 1 / 3  # of the chance q = 0.25 with which a community adds an edge
LEAST_CHANCE = 0.0005  # real networks cluster, so no single edge is as rare as a model says
VOLUME_STEP = 1 - 0.5 ** (1 / 16)
MEMORY = 0.5 ** (1 / 500)  # of the fitted weights
CREDITED, VOLUME = range(2)
RATES, SHARES, CREDIT = range(3)


class RepeatModel(NamedTuple):
    """How often an edge is followed by another of the same pair, as in a conversation.

    A pair's state is the age of its latest edge in the window, and its *streak*: how many edges
    came shortly before that one.
    """

    waiting: Floats  # [age, streak] → the pairs in that state now
    band: Ints  # age → its row below; old ages share one
    seen: Floats  # [band, streak] → edges put down to a repeat, decayed
    exposure: Floats  # [band, streak] → pair-snapshots spent in that state, decayed
    credit: Floats  # [band, streak] → what the newest snapshot adds to `seen`


class MixtureFit(NamedTuple):
    """How much of the traffic each part of the mixture in `pair_shares` explains."""

    credit: Floats  # by part: the edges put down to it, decayed
    sums: Floats  # all edges CREDITED, decayed, and the usual VOLUME of a snapshot
    volumes: Floats  # that the window's snapshots were taken to have, newest first
    work: Floats  # by part: its RATES of edges now, a pair's SHARES, the newest snapshot's CREDIT


@kernel_part
def weigh(chance: float) -> tuple[float, float]:
    """Return an edge's weight, log(1 + q / ((1 - q)·p)), and the chance that a group caused it."""
    return math.log1p(REFERENCE_ODDS / chance), REFERENCE_ODDS / (REFERENCE_ODDS + chance)


@kernel_part
def weigh_snapshot(
    log: EdgeLog, t: int, decayed: DecayedCounts, repeats: RepeatModel, fit: MixtureFit
) -> None:
    """Weigh the edges of snapshot `t`, and refit the model to them by one step of online EM."""
    count, waiting, sums = log.starts[t + 1] - log.starts[t], repeats.waiting, fit.sums
    _age(waiting, fit.volumes)
    if not count:
        return
    # A surge raises every pair's chance at once; a lull lowers it only slowly.
    sums[VOLUME] += (count - sums[VOLUME]) * VOLUME_STEP if sums[VOLUME] else count
    fit.volumes[0] = max(count, sums[VOLUME])
    for part in range(PARTS):
        fit.work[RATES, part] = fit.volumes[0] * (fit.credit[part] / sums[CREDITED])
        fit.work[CREDIT, part] = 0
    _weigh_edges(log, t, decayed, repeats, fit.work)
    # Early fits rest on little, so they are forgotten sooner.
    memory = min(MEMORY, 1 - 4 / (decayed.tallies[LEARNED] + 5))
    for part in range(PARTS):
        fit.credit[part] = memory * fit.credit[part] + fit.work[CREDIT, part] + 1e-4 * count
    sums[CREDITED] = memory * sums[CREDITED] + count
    _refit_repeats(log, t, repeats, memory)


@kernel_part
def _age(waiting: Floats, volumes: Floats) -> None:
    """Make everything one snapshot older."""
    for age in range(len(waiting) - 1, -1, -1):
        for streak in range(STREAKS):
            waiting[age, streak] = waiting[age - 1, streak] if age else 0
    for age in range(len(volumes) - 1, -1, -1):
        volumes[age] = volumes[age - 1] if age else 0


@kernel_part
def _weigh_edges(
    log: EdgeLog, t: int, decayed: DecayedCounts, repeats: RepeatModel, work: Floats
) -> None:
    """Write each edge's marks, and credit its possible causes in proportion to their chances."""
    marks, first, parts = log.marks, log.starts[t], work[SHARES]
    edges, oldest = log.edges[first : log.starts[t + 1]], _oldest(log, t, repeats)
    for i in range(len(edges)):
        prefetch_pairs(decayed.pairs, edges, i)
        own, rate = pair_shares(decayed, edges[i, 0], edges[i, 1], parts), 1e-300
        for part in range(PARTS):
            rate += work[RATES, part] * parts[part]
        usual, repeat, streak, position = -math.expm1(-rate), 0.0, 0, u64(first + i)
        earlier = log.previous[position]
        if earlier >= oldest:
            band, before = repeats.band[t - log.snapshot[earlier]], int(marks[earlier, STREAK])
            streak = min(before + 1, STREAKS - 1)
            repeat = min(
                0.99, (repeats.seen[band, before] + 0.01) / (repeats.exposure[band, before] + 5)
            )
            repeats.credit[band, before] += repeat / (repeat + usual - repeat * usual)
        not_repeat = usual / (repeat + usual - repeat * usual)
        for part in range(PARTS):
            work[CREDIT, part] += not_repeat * work[RATES, part] * parts[part] / rate
        chance = 1 - (1 - repeat) * (1 - max(usual, own)) * (1 - LEAST_CHANCE)
        marks[position, WEIGHT], marks[position, ATTRIBUTED] = weigh(chance)
        marks[position, STREAK], marks[position, STRENGTH] = streak, 0


@kernel_part
def _refit_repeats(log: EdgeLog, t: int, repeats: RepeatModel, memory: float) -> None:
    """Add the newest snapshot to the rates of repeats, and move its pairs to their new states."""
    for streak in range(STREAKS):
        age = 0
        for band in range(len(repeats.seen)):
            exposed = 0.0
            while age < len(repeats.band) and repeats.band[age] == band:
                exposed, age = exposed + repeats.waiting[age, streak], age + 1
            seen, repeats.credit[band, streak] = repeats.credit[band, streak], 0
            repeats.seen[band, streak] = memory * repeats.seen[band, streak] + seen
            repeats.exposure[band, streak] = memory * repeats.exposure[band, streak] + exposed
    oldest = _oldest(log, t, repeats)
    for position in range(log.starts[t], log.starts[t + 1]):
        earlier = log.previous[position]
        if earlier >= oldest:
            repeats.waiting[t - log.snapshot[earlier], int(log.marks[earlier, STREAK])] -= 1
        repeats.waiting[0, int(log.marks[position, STREAK])] += 1


@kernel_part
def _oldest(log: EdgeLog, t: int, repeats: RepeatModel) -> int:
    """Return the position of the oldest edge that a new one can repeat."""
    return int(log.starts[max(0, t + 1 - len(repeats.waiting))])
