"""Decides which groups count, where a stream has several detectors."""

from coterie.alarms.manager import DetectorAlarms
from coterie.alarms.merging import ReportedGroups
from coterie.core.links import LARGEST_HOUSEHOLD
from coterie.engine.detector import Detector
from coterie.methods.base import CandidateGroup
from coterie.methods.standing.habit import is_habit
from coterie.stream.keys import FIRST_TARGET_KEY
from coterie.stream.pair_history import PairHistory


def counts(
    detector: Detector,
    alarms: DetectorAlarms,
    reported: ReportedGroups,
    history: PairHistory,
    group: CandidateGroup,
    threshold: float,
) -> bool:
    """Return whether a group may be ranked and raise an alarm.

    It may not if its method does not suit the data, or if another detector has reported it. Nor
    may a standing group that is no more active than it always is, or with `links` a household.
    """
    method, clock = detector.method, detector.clock
    if alarms.tracker.alarm_of(group, threshold) or alarms.tracker.resolved_alarms_of(group):
        return True
    if detector.settings.links and _accounts(group, detector) <= LARGEST_HOUSEHOLD:
        return False
    if not detector.may_report or reported.repeats(group, method, clock):
        return False
    # The last test reads the whole history, so it is kept for groups that users hear of: an alarm,
    # or the strongest near miss. The ranked list leaves out the others that are standing groups.
    if group.score < threshold and group.score <= (detector.highest or 0.0):
        return True
    first_step = clock.first_step(detector.warmup.step - method.best_length(group) + 1)
    return group.anchor is not None or not is_habit(
        group.members, first_step, clock.stream.step, history
    )


def _accounts(group: CandidateGroup, detector: Detector) -> int:
    return int((detector.method.nodes.keys[group.members] < FIRST_TARGET_KEY).sum())
