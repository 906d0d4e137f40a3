"""Writes up an alarm at each of its events."""

from collections.abc import Callable
from hashlib import blake2b

import numpy as np

from coterie.alarms.events import Alarm, Counters, MemberChange, Peak, resolved
from coterie.alarms.evidence import Span, describe, in_order, sides_of
from coterie.alarms.tracker import Change, Life
from coterie.calibration.rarity import spacing
from coterie.core.arrays import Floats, Slots
from coterie.methods.base import Group, Method
from coterie.stream.clock import Clock
from coterie.stream.past import Past


class Reporter:
    def __init__(
        self,
        name: str | None,
        method: Method,
        past: Past,
        clock: Clock,
        on_span: Callable[[Alarm, Span], None],
    ) -> None:
        self._name, self._method, self._past, self._clock = name, method, past, clock
        self._on_span = on_span

    def write(self, change: Change, step: int, threshold: float, counters: Counters) -> Alarm:
        """Also sets `change.life.alarm`."""
        life, group = change.life, change.group
        if group is None and self._method.whole_life:
            length = step - life.alarm["onset_step"] + 1
            group = Group(np.array(life.members, np.int32), life.alarm["statistic"], length)
        alarm = life.alarm.copy()
        if group is not None:
            alarm = self._described(life, group, step, change.type == "resolved", counters)
            announced = change.type != "resolved" and group.score >= threshold
            alarm["threshold"] = threshold if announced else life.alarm["threshold"]
        alarm["rarity"] = None if life.log_rarity is None else spacing(life.log_rarity)
        alarm["peak"] = Peak(
            score=life.peak, step=life.peak_step, time=self._clock.time_of(life.peak_step)
        )
        life.alarm = resolved(alarm) if change.type == "resolved" else alarm
        return life.alarm

    def _described(
        self, life: Life, group: Group, step: int, ending: bool, counters: Counters
    ) -> Alarm:
        method, earlier = self._method, life.alarm
        ordered = in_order(group.members, method.nodes)
        community = list(map(method.nodes.name, ordered.tolist()))
        same = bool(earlier) and community == earlier["community"]
        onset = earlier["onset_step"] if same or ending else self._onset(group, earlier, step)
        if not earlier:
            counters.alarms += 1
        identity = repr((self._name, counters.alarms, onset, community))
        length = step - onset + 1 if method.whole_life else min(group.length, method.window.length)
        length = min(length, step - self._past.first_step + 1)
        span = self._span(life, ordered, step, length)
        alarm = Alarm(
            id=earlier["id"] if earlier else blake2b(identity.encode(), digest_size=8).hexdigest(),
            state="firing",
            method=method.settings.method,
            statistic=group.score,
            threshold=0.0,
            onset_step=onset,
            onset_time=self._clock.time_of(onset),
            community=community,
            evidence=describe(ordered, span, method),
            changes=_changes(earlier, community, step),
            verdict=earlier.get("verdict"),
            silenced_by=None,
        )
        first = step - length + 1
        alarm["evidence"]["first_step"] = first
        alarm["evidence"]["first_time"] = self._clock.time_of(first)
        if method.settings.bipartite:
            alarm["sides"] = sides_of(ordered, method.nodes)
        self._on_span(alarm, span)
        return alarm

    def _onset(self, group: Group, earlier: Alarm, step: int) -> int:
        """Better members date the onset better, but only while the window reaches it."""
        if earlier and step - earlier["onset_step"] >= self._method.window.length:
            return earlier["onset_step"]
        onset = step - self._method.dated(group).length + 1
        if earlier and onset >= earlier["onset_step"] + earlier["evidence"]["snapshots"]:
            return earlier["onset_step"]
        return onset

    def _span(self, life: Life, ordered: Slots, step: int, length: int) -> Span:
        first = step - length + 1
        steps, rows = self._past.among(ordered, first)
        places = np.empty(len(self._method.nodes.keys), np.int64)
        places[ordered] = np.arange(len(ordered))
        usual = self._past.usual_amounts(ordered, first) if self._method.settings.amount else None
        expected = self._expected(life, ordered, step, length)
        return Span(length, steps, rows, places[rows.edges], expected, usual)

    def _expected(self, life: Life, ordered: Slots, step: int, length: int) -> Floats:
        """The baseline learns a group as it leaves the window, so a member keeps its earlier rate.

        `life.usual` holds slots and their expected edges for each snapshot that has any.
        """
        reach = min(length, self._method.window.length)
        expected = self._method.expected_edges(ordered, reach)
        rates = expected / max(1, len(self._past.since(step - reach + 1)))
        if length > reach:
            earlier = {} if self._method.anchored else dict(life.usual)
            rates = np.array(list(map(earlier.get, ordered.tolist(), rates.tolist())))
            expected = rates * len(self._past.since(step - length + 1))
        life.usual = list(zip(ordered.tolist(), rates.tolist(), strict=True))
        return expected


def _changes(earlier: Alarm, community: list[str], step: int) -> list[MemberChange] | None:
    before, changes = (earlier["community"], earlier.get("changes")) if earlier else ([], [])
    was, now = set(before), set(community)
    if changes is None or was == now:
        return changes
    joined, left = [m for m in community if m not in was], [m for m in before if m not in now]
    return [*changes, MemberChange(step=step, joined=joined, left=left)]
