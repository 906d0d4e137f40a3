"""Tells apart the separate bursts in a group's rows."""

from itertools import pairwise
from typing import cast

import numpy as np

from coterie.alarms.events import Burst
from coterie.alarms.group_rows import GroupRows
from coterie.core.arrays import Ints
from coterie.durations import UNITS
from coterie.reading.edges import NO_TIME

MOST_BURSTS = 8
SHORTEST_PAUSE = 1.5  # buckets, or units to which the times are rounded if those are longer
LEAST_SHARE = 0.2  # of the time that is being divided, which a pause must take
MOST_CHANCE = 0.01  # that rows at a steady pace would leave so long a pause


def find_bursts(rows: GroupRows, bucket: int | None) -> list[Burst]:
    """Return the bursts in order of time. Rows without any long pause are one burst."""
    if not len(rows.steps):
        return []
    has_times = bool(bucket) and NO_TIME not in rows.times
    moments, unit = (rows.times, bucket or 1) if has_times else (rows.steps, 1)
    firsts = rows.firsts()
    in_order = np.sort(moments[firsts])
    starts = _later_starts(in_order, SHORTEST_PAUSE * max(unit, has_times * _rounding(in_order)))
    labels, size = starts.searchsorted(moments, "right"), len(rows.ids)
    extents, counts = rows.extents(len(starts) + 1, labels), np.bincount(labels[firsts]).tolist()
    members = np.bincount(np.unique(labels[:, None] * size + rows.ends) // size).tolist()
    return [
        cast(Burst, {**extents.of(place), "rows": count, "members": members[place]})
        for place, count in enumerate(counts)
    ]


def _rounding(times: Ints) -> int:
    """Return the unit, up to a day, that times seem to be rounded to if many of them are equal."""
    gaps = np.diff(times)
    return int(gaps[gaps > 0].min(initial=UNITS["d"])) if 3 * (gaps == 0).sum() > len(gaps) else 1


def _later_starts(moments: Ints, shortest: float) -> Ints:
    """Return the moment at which each burst but the first begins. The longest pauses cut first."""
    gaps, cuts = np.diff(moments), [0, len(moments)]
    for before in np.argsort(-gaps, kind="stable")[: 4 * MOST_BURSTS].tolist():
        start, stop = next(part for part in pairwise(cuts) if before < part[1])
        if gaps[before] < shortest or len(cuts) > MOST_BURSTS:
            break
        share, count = gaps[before] / (moments[stop - 1] - moments[start]), stop - start
        if share >= LEAST_SHARE and (count - 1) * (1 - share) ** (count - 2) < MOST_CHANCE:
            cuts = sorted([*cuts, before + 1])
    return moments[cuts[1:-1]]
