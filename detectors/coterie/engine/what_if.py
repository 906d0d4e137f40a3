"""Estimates, from the ranked list, the alarms that another ARL would have raised."""

import math
from collections.abc import Iterator

from coterie.alarms.events import RankedGroup, WhatIf
from coterie.alarms.ranking import GROUPS_KEPT
from coterie.alarms.tracker import RESOLVE_AFTER
from coterie.engine.detector import Detector
from coterie.engine.ensemble import Ensemble
from coterie.settings import Settings
from coterie.thresholds.offline.calculator import calibrate
from coterie.thresholds.online.policies import FADED
from coterie.thresholds.online.rate_limit import AlarmRateLimit


def what_if(detectors: Ensemble, settings: Settings, raised: int, arl_given: float | str) -> WhatIf:
    """Return what detectors that have `raised` so many alarms would have done at another ARL.

    Where there are several, their rarities are on one scale, and the first stands for them all.
    The groups are the rankings' own entries, which callers must not change.
    """
    detector, settings = detectors[0], settings.retuned({"arl": arl_given})
    arl = settings.target_arl or math.inf
    groups = [group for group in detectors.ranked() if group["kind"] != "standing"]
    if detector.experience.rarities:
        threshold = math.log(arl)
        passed = list(_rare_enough(detector, groups, arl))
        complete = all(
            threshold >= own.policy.lowest_ranked_rarity and arl > alarms.ranking.highest_dropped
            for own, alarms in detectors.stages
        )
    else:
        threshold = (
            calibrate(settings)["threshold"]
            or detector.experience.peaks.threshold_for(arl)
            or detector.method.rough_threshold(arl)
        )
        passed = [g for g in groups if _passes(detector, g, arl, g["score"] >= threshold)]
        lowest_ranked = FADED * (detector.policy.threshold() or 0)
        complete = threshold >= lowest_ranked and len(groups) < GROUPS_KEPT
    chosen = set(map(id, passed))
    # Alarms that have left the list were weaker than all that are on it.
    unlisted = raised - sum(bool(group["alarm_id"]) for group in groups)
    kept = unlisted if arl <= (detector.settings.target_arl or 0) else 0
    return WhatIf(
        arl=arl,
        threshold=threshold,
        alarms=len(passed) + kept,
        raised=raised,
        added=[group for group in groups if id(group) in chosen and not group["alarm_id"]],
        dropped=[group for group in groups if id(group) not in chosen and group["alarm_id"]],
        complete=complete and kept == unlisted,
    )


def _rare_enough(
    detector: Detector, groups: list[RankedGroup], arl: float
) -> Iterator[RankedGroup]:
    """Yield the groups that would have raised an alarm, replaying the rate limit as they come."""
    rate_limit = AlarmRateLimit()
    for number, group in enumerate(sorted(groups, key=lambda group: group["end_step"])):
        step = detector.clock.containing(group["end_step"])
        excess = math.log(group["rarity"] or 1) - rate_limit.threshold(step, arl)
        if _passes(detector, group, arl, excess >= 0):
            rate_limit.firing(str(number), step, max(0.0, excess), step)
            rate_limit.resolved(str(number), max(0.0, excess), step + RESOLVE_AFTER, arl)
            yield group


def _passes(detector: Detector, group: RankedGroup, arl: float, estimate: bool) -> bool:
    """Return whether a group would have raised an alarm at `arl`.

    An alarm at one ARL is also one at any lower ARL, and a near miss stays one at any higher. Only
    where that does not settle it is the `estimate` used.
    """
    end = detector.clock.containing(group["end_step"])
    earlier = [target for step, target in detector.experience.arls if step < end]
    then, was_raised = earlier[-1] if earlier else None, group["alarm_id"] is not None
    if then is not None and (arl <= then if was_raised else arl >= then):
        return was_raised
    return estimate
