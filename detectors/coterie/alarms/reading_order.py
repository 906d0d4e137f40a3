"""Puts the groups of several detectors into one list, in the order in which to read them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, zip_longest

from coterie.alarms.events import RankedGroup
from coterie.methods.overlap import SAME_FROM

ALARMS_IN_A_ROW = 5


def without_repeats(groups: Sequence[RankedGroup]) -> Iterator[RankedGroup]:
    """Yield the alarms, and those other groups that repeat no alarm and no group before them.

    One repeats another if their times overlap, and they share half of the smaller one's members.
    """
    listed = _ListedGroups(group for group in groups if group["alarm_id"])
    for group in groups:
        if group["alarm_id"]:
            yield group
        elif not listed.has_like(group):
            listed.add(group)
            yield group


def in_reading_order(
    ranked: Iterable[RankedGroup], standing: Sequence[RankedGroup]
) -> Iterator[RankedGroup]:
    """Yield the alarms, the rarest first, and then the other groups with their kinds taking turns.

    So that many alarms do not bury the standing groups, one of those follows every few. A near miss
    that is also a standing group is left out, and so is a standing group that raised an alarm.
    """
    groups = list(ranked)
    alarms = [group for group in groups if group["alarm_id"]]
    listed = _ListedGroups(alarms)
    standing = [group for group in standing if not listed.has_like(group)]
    listed, waiting = _ListedGroups(standing), iter(standing)
    for place, alarm in enumerate(alarms, 1):
        yield alarm
        yield from islice(waiting, place % ALARMS_IN_A_ROW == 0)
    by_kind: dict[str, list[RankedGroup]] = defaultdict(list)
    for group in chain((g for g in groups if not (g["alarm_id"] or listed.has_like(g))), waiting):
        by_kind[group["kind"]].append(group)
    yield from (group for turn in zip_longest(*by_kind.values()) for group in turn if group)


class _ListedGroups:
    """Groups, with an index of their members."""

    def __init__(self, groups: Iterable[RankedGroup]) -> None:
        self._groups: list[RankedGroup] = []
        self._places_by_member: dict[str, list[int]] = defaultdict(list)
        for group in groups:
            self.add(group)

    def add(self, group: RankedGroup) -> None:
        for member in group["community"]:
            self._places_by_member[member].append(len(self._groups))
        self._groups.append(group)

    def has_like(self, group: RankedGroup) -> bool:
        members = group["community"]
        shared = Counter(place for name in members for place in self._places_by_member[name])
        return any(
            count >= max(2, SAME_FROM * min(len(members), len(other["community"])))
            and other["onset_step"] <= group["end_step"]
            and group["onset_step"] <= other["end_step"]
            for place, count in shared.items()
            for other in [self._groups[place]]
        )
