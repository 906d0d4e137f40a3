"""The alarms that another ARL would have raised, judged from the ranked list."""

import math
from collections.abc import Iterator

from coterie.alarms.events import RankedGroup, WhatIf
from coterie.alarms.ranking import KEPT
from coterie.alarms.tracker import FADED, HOLD
from coterie.calibration.calculator import calibrate
from coterie.calibration.restraint import Restraint
from coterie.monitor.detector import NOTABLE, Detector
from coterie.monitor.judge import Judge
from coterie.settings import Settings


def what_if(detector: Detector, settings: Settings) -> WhatIf:
    judge, ranking, arl = detector.judge, detector.desk.ranking, settings.target_arl
    assert arl is not None
    groups, raised = ranking.top(2 * KEPT), detector.counters.alarms
    if judge.rarity:
        threshold = math.log(arl)
        passed = list(_by_rarity(judge, groups, arl))
        complete = threshold >= NOTABLE and arl > ranking.cut
    else:
        threshold = _threshold(detector, settings, arl)
        passed = [
            group for group in groups if _passes(judge, group, arl, group["score"] >= threshold)
        ]
        complete = threshold >= FADED * (judge.threshold or 0) and len(groups) < KEPT
    chosen = set(map(id, passed))
    added = [group for group in groups if id(group) in chosen and not group["alarm_id"]]
    dropped = [group for group in groups if id(group) not in chosen and group["alarm_id"]]
    # Alarms that have left the list were weaker than all that are on it.
    unlisted = raised - sum(bool(group["alarm_id"]) for group in groups)
    kept = unlisted if arl <= (judge.settings.target_arl or 0) else 0
    return WhatIf(
        arl=arl,
        threshold=threshold,
        alarms=len(passed) + kept,
        raised=raised,
        added=added,
        dropped=dropped,
        complete=complete and kept == unlisted,
    )


def _threshold(detector: Detector, settings: Settings, arl: float) -> float:
    known = calibrate(settings)["threshold"] or detector.judge.history.threshold_for(arl)
    return known or detector.method.rough_threshold(arl)


def _by_rarity(judge: Judge, groups: list[RankedGroup], arl: float) -> Iterator[RankedGroup]:
    restraint = Restraint()
    for number, group in enumerate(sorted(groups, key=lambda group: group["end_step"])):
        step = group["end_step"]
        excess = math.log(group["rarity"] or 1) - restraint.threshold(step, arl)
        if _passes(judge, group, arl, excess >= 0):
            restraint.firing(str(number), step, max(0.0, excess), step)
            restraint.resolved(str(number), max(0.0, excess), step + HOLD, arl)
            yield group


def _passes(judge: Judge, group: RankedGroup, arl: float, estimate: bool) -> bool:
    """What did happen settles it, where the ARL of that time was on the right side of this one."""
    earlier = [target for step, target in judge.targets if step < group["end_step"]]
    then, was_raised = earlier[-1] if earlier else None, group["alarm_id"] is not None
    if then is not None and (arl <= then if was_raised else arl >= then):
        return was_raised
    return estimate
