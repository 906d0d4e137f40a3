"""Many steps of the default scan in one compiled call, up to the first that may raise an alarm.

It does what `Scan.observe` and `Judge.weigh` do for one, with the same results.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from coterie.calibration.rarity import LONGEST_GAP, Memory, Rarity, rate_groups
from coterie.core.arrays import Floats, Ints, Slots
from coterie.core.jit import inner, kernel
from coterie.graph.groups import Groups, first_groups
from coterie.graph.snapshot import distinct_snapshots
from coterie.methods.scan.method import Scan
from coterie.methods.scan.score import LARGEST_GROUP
from coterie.methods.scan.steps import Gear, take_step
from coterie.methods.scan.workbench import MOST_GROUPS
from coterie.monitor.sightings import Sighting
from coterie.stream.warmup import Warmup

FEWEST_STEPS, MOST_STEPS, MOST_EDGES = 3, 64, 8192
NOTED = 2 * MOST_GROUPS  # it stops when there may be no room for another step's groups


class Step(NamedTuple):
    edges: int
    statistic: float
    sightings: list[Sighting]


class Notes(NamedTuple):
    """The steps' statistics, and their groups that are rare enough to be ranked."""

    statistics: Floats
    stops: Ints  # step → where its groups end
    groups: Groups
    rarities: Floats


def stride(
    scan: Scan,
    rarity: Rarity,
    warmup: Warmup,
    snapshots: Sequence[Slots],
    levels: tuple[float, float],
) -> Iterator[Step]:
    """Takes the first of the snapshots, if that pays. A step's sightings reach the lower level.

    Only the last step's statistic can reach the higher one. By then the scan is not ahead.
    """
    sizes = np.fromiter(map(len, snapshots), np.int64, len(snapshots))
    count = int(sizes.cumsum().searchsorted(MOST_EDGES, "right"))
    count = min(count, scan.plain_steps(warmup.step, int(sizes[:count].sum())))
    if count < FEWEST_STEPS:
        return
    sizes = sizes[:count]
    edges = distinct_snapshots(np.concatenate(snapshots[:count]), sizes, scan.nodes.keys)
    gear, notes = scan.gear(warmup.step, count, len(edges)), _new_notes(count)
    clock = (rarity.clock, warmup.quiet)
    steps, kept, rarity.clock = _run(
        gear, scan.candidates(), rarity.memory, clock, edges, sizes, levels, notes
    )
    scan.took(gear, steps, kept)
    stops = [0, *notes.stops[:steps].tolist()]
    sightings = Sighting.all_of(first_groups(notes.groups, stops[-1]), notes.rarities[: stops[-1]])
    for i, (size, statistic) in enumerate(
        zip(sizes[:steps].tolist(), notes.statistics[:steps].tolist(), strict=True)
    ):
        scan.ahead = steps - 1 - i
        scan.exact = bool(scan.ahead or not gear.bench.found.bounded[0])
        yield Step(size, statistic, sightings[stops[i] : stops[i + 1]])


def _new_notes(steps: int) -> Notes:
    members, starts = np.empty(NOTED * LARGEST_GROUP, np.int32), np.zeros(NOTED + 1, np.int64)
    groups = Groups(members, starts, np.empty(NOTED), np.empty(NOTED, np.int64))
    return Notes(np.empty(steps), np.empty(steps, np.int64), groups, np.empty(NOTED))


@kernel
def _run(
    gear: Gear,
    groups: Groups,
    memory: Memory,
    clocks: tuple[int, int],
    edges: Slots,
    sizes: Ints,
    levels: tuple[float, float],
    notes: Notes,
) -> tuple[int, int, int]:
    """Returns the steps taken, how many groups the last one kept, and the clock of rarities."""
    (clock, quiet), best, warm = clocks, gear.bench.best, gear.step > 0
    done = kept = noted = 0
    while done < len(sizes) and noted + MOST_GROUPS <= NOTED:
        kept = take_step(gear, done, edges[: sizes[done]], groups)
        groups = Groups(best.members, best.starts, best.scores[:kept], best.lengths)
        edges, quiet = edges[sizes[done] :], 0 if sizes[done] else quiet + 1
        clock += quiet < LONGEST_GAP
        keys, step = gear.window.keys, gear.step + done + 1
        rarities = rate_groups(memory, groups, sizes[:0], keys, step, clock, warm)
        noted = _note(groups, rarities, levels[0], notes, done, noted)
        done += 1
        if notes.statistics[done - 1] >= levels[1] or gear.bench.found.bounded[0]:
            break
    return done, kept, clock


@inner
def _note(
    groups: Groups, rarities: Floats, level: float, notes: Notes, step: int, count: int
) -> int:
    own, notes.statistics[step] = notes.groups, 0
    for g in range(len(rarities)):
        notes.statistics[step] = max(notes.statistics[step], rarities[g])
        if rarities[g] >= level:
            members = groups.members[groups.starts[g] : groups.starts[g + 1]]
            for i in range(len(members)):
                own.members[own.starts[count] + i] = members[i]
            own.starts[count + 1] = own.starts[count] + len(members)
            own.scores[count], own.lengths[count] = groups.scores[g], groups.lengths[g]
            notes.rarities[count] = rarities[g]
            count += 1
    notes.stops[step] = count
    return count
