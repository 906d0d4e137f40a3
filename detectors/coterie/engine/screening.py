"""Decides which groups count, where a stream has several detectors."""

from coterie.alarms.manager import DetectorAlarms
from coterie.alarms.merging import ReportedGroups
from coterie.engine.detector import Detector
from coterie.graph.subgraphs import edges_within
from coterie.methods.base import CandidateGroup, Method
from coterie.methods.busy_core import is_busy_core
from coterie.methods.standing.habit import is_habit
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
    may the network's busy core, or a standing group that is no more active than it always is.
    """
    method, clock = detector.method, detector.clock
    has_alarm = alarms.tracker.alarm_of(group, threshold) is not None
    if not has_alarm and (not detector.may_report or reported.repeats(group, method, clock)):
        return False
    if group.anchor is not None:
        return True
    length = _active_length(group, method)
    if is_busy_core(group.members, method.window.edges(length), len(method.nodes.keys)):
        return False
    # The last test reads the whole history, so it is kept for groups that users hear of: an alarm,
    # or the strongest near miss. The ranked list leaves out the others that are standing groups.
    if has_alarm or (group.score < threshold and group.score <= (detector.highest or 0.0)):
        return True
    first_step = clock.first_step(detector.warmup.step - length + 1)
    return not is_habit(group.members, first_step, clock.stream.step, history)


def _active_length(group: CandidateGroup, method: Method) -> int:
    """Return the snapshots since a group's onset, or its whole window if those hold none of it."""
    length = method.best_length(group)
    inside = edges_within([group.members], method.window.edges(length), len(method.nodes.keys))
    return length if len(inside) >= len(group.members) else group.length
