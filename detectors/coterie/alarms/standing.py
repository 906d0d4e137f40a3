"""A stream's standing groups, as entries of the ranked list."""

import numpy as np

from coterie.alarms.events import FoundBy, RankedGroup
from coterie.alarms.naming import hashed_id, name_members
from coterie.methods.standing.search import StandingGroup, standing_groups
from coterie.stream.clock import Clock
from coterie.stream.nodes import Nodes
from coterie.stream.pair_history import PairHistory


class StandingList:
    """Looks for the groups when it is asked, and keeps them until the history changes."""

    def __init__(self, history: PairHistory, nodes: Nodes, clock: Clock) -> None:
        self._history, self._nodes, self._clock = history, nodes, clock
        self._version, self._groups = -1, list[RankedGroup]()

    def ranked(self) -> list[RankedGroup]:
        """Return the groups, the most closely tied first. Callers must not change them."""
        if self._version != self._history.version:
            self._groups = list(map(self._entry, standing_groups(self._history, self._nodes)))
            self._version = self._history.version
        return self._groups

    def _entry(self, group: StandingGroup) -> RankedGroup:
        everyone = np.union1d(group.members, group.targets)
        members = name_members(everyone, self._nodes, group.targets.tolist())
        entry = RankedGroup(
            id=hashed_id("standing", members.ids[: members.sources]),
            kind="standing",
            found_by=FoundBy(method="standing", bucket=None),
            community=members.ids,
            onset_step=group.first_step,
            onset_time=self._clock.time_of(group.first_step),
            end_step=group.last_step,
            end_time=self._clock.time_of(group.last_step),
            score=group.score,
            rarity=None,
            alarm_id=None,
        )
        if len(group.targets):
            entry["sides"] = members.sides()
        return entry
