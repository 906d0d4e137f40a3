"""The strongest groups so far, whether or not they raised an alarm."""

from copy import deepcopy
from itertools import islice
from typing import Any

import numpy as np

from coterie.alarms.events import Alarm, RankedGroup
from coterie.alarms.evidence import in_order, sides_of
from coterie.alarms.overlap import is_same
from coterie.alarms.tracker import FADED, HOLD
from coterie.calibration.rarity import spacing
from coterie.core.state import Stateful
from coterie.methods.base import Group, Method
from coterie.stream.clock import Clock

KEPT = 1000
MOST_MEMBERS = 200_000  # in all the groups that are kept


def strength(group: RankedGroup) -> tuple[float, float]:
    return group["rarity"] or 0.0, group["score"]


class Ranking(Stateful):
    SAVED = {"ended": "_ended", "near": "_near", "alarms": "_alarms", "cut": "cut"}

    def __init__(self, method: Method, clock: Clock) -> None:
        self._method, self._clock = method, clock
        self._ended: list[RankedGroup] = []
        self._near: list[dict[str, Any]] = []  # near misses that go on: slots, seen and group
        self._alarms: dict[str, RankedGroup] = {}  # those that are firing
        self.cut = 0.0  # the highest rarity that was dropped for lack of room

    @property
    def at_rest(self) -> bool:
        return not self._near

    def top(self, count: int) -> list[RankedGroup]:
        """The rarest first, and else the highest score. An alarm is not also a near miss."""
        everything = [*self._ended, *(near["group"] for near in self._near), *self._alarms.values()]
        everything.sort(key=strength, reverse=True)
        alarms = [group for group in everything if group["alarm_id"]]
        distinct = (g for g in everything if g["alarm_id"] or not self._echoes(g, alarms))
        return deepcopy(list(islice(distinct, max(0, count))))

    def note_near_misses(self, step: int, groups: list[Group]) -> None:
        for group in groups:
            slots = set(group.members.tolist())
            near = next((n for n in self._near if self._same(slots, n["slots"])), None)
            if near is None:
                self._near.append(near := {"group": None})
            if near["group"] is None or group.score > near["group"]["score"]:
                near |= {"slots": sorted(slots), "group": self._entry(group, step)}
            if group.score >= FADED * near["group"]["score"]:
                near["seen"] = step
        if ended := [near["group"] for near in self._near if step - near["seen"] >= HOLD]:
            self._near = [near for near in self._near if step - near["seen"] < HOLD]
            self._keep(ended)

    def note_alarm(self, alarm: Alarm, slots: list[int], step: int) -> None:
        """An alarm takes the place of the near miss that it grew from."""
        self._near = [n for n in self._near if not self._same(set(slots), n["slots"])]
        peak = alarm.get("peak")
        self._alarms[alarm["id"]] = entry = RankedGroup(
            community=alarm["community"],
            onset_step=alarm["onset_step"],
            onset_time=alarm["onset_time"],
            end_step=step,
            end_time=self._clock.time_of(step),
            score=peak["score"] if peak else alarm["statistic"],
            rarity=alarm.get("rarity"),
            alarm_id=alarm["id"],
        )
        if "sides" in alarm:
            entry["sides"] = alarm["sides"]
        if alarm["state"] == "resolved":
            self._keep([self._alarms.pop(alarm["id"])])

    def _echoes(self, near: RankedGroup, alarms: list[RankedGroup]) -> bool:
        """An alarm's edges stay in the window after it resolves, and are found there again."""
        onset, end = near["onset_step"], near["end_step"]
        meanwhile = (a for a in alarms if onset <= a["end_step"] and a["onset_step"] <= end)
        if self._method.anchored:
            return any(a["sides"]["targets"] == near["sides"]["targets"] for a in meanwhile)
        return any(is_same(set(a["community"]), set(near["community"])) for a in meanwhile)

    def _same(self, slots: set[int], known: list[int]) -> bool:
        if not self._method.anchored:
            return is_same(slots, set(known))
        shared = np.array(list(slots.intersection(known)), np.int32)
        return bool(self._method.nodes.are_targets(shared).any())

    def _entry(self, group: Group, step: int) -> RankedGroup:
        nodes = self._method.nodes
        ordered, onset = in_order(group.members, nodes), step - self._method.dated(group).length + 1
        entry = RankedGroup(
            community=list(map(nodes.name, ordered.tolist())),
            onset_step=onset,
            onset_time=self._clock.time_of(onset),
            end_step=step,
            end_time=self._clock.time_of(step),
            score=group.score,
            rarity=None if group.log_rarity is None else spacing(group.log_rarity),
            alarm_id=None,
        )
        if self._method.settings.bipartite:
            entry["sides"] = sides_of(ordered, nodes)
        return entry

    def _keep(self, groups: list[RankedGroup]) -> None:
        self._ended += groups
        large = any(len(group["community"]) > MOST_MEMBERS // KEPT for group in groups)
        if len(self._ended) <= KEPT + KEPT // 8 and not large:
            return
        self._ended.sort(key=strength, reverse=True)
        members = sum(len(group["community"]) for group in self._ended)
        while len(self._ended) > KEPT or (members > MOST_MEMBERS and len(self._ended) > 20):
            dropped = self._ended.pop()
            members -= len(dropped["community"])
            self.cut = max(self.cut, dropped["rarity"] or 0.0)
