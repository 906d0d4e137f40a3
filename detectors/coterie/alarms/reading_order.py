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
    ranked: Iterable[RankedGroup], standing: Sequence[RankedGroup], steps: int
) -> Iterator[RankedGroup]:
    """Yield the alarms, the rarest first, and then the other groups with their kinds taking turns.

    So that many alarms do not bury the standing groups, one of those follows every few. A standing
    group that raised an alarm is left out. So is a near miss within a standing group, except for
    the strongest, which has been tested for being more than a habit.
    """
    groups = list(ranked)
    alarms = [group for group in groups if group["alarm_id"]]
    misses = [group for group in groups if not group["alarm_id"]]
    listed = _ListedGroups(alarms)
    standing = [group for group in standing if not listed.covers(group)]
    listed, waiting = _ListedGroups(standing), iter(standing)
    for place, alarm in enumerate(alarms, 1):
        yield alarm
        yield from islice(waiting, place % ALARMS_IN_A_ROW == 0)
    by_kind: dict[str, list[RankedGroup]] = defaultdict(list)
    if misses and (misses[0]["rarity"] or 0) < steps:  # chance gives one as rare in so many steps
        by_kind["standing"] = []  # so these have the first turn
    for group in chain(misses[:1], (g for g in misses[1:] if not listed.covers(g)), waiting):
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
        """Return whether one of them shares half of its members, or half of the group's."""
        members = group["community"]
        return any(
            shared >= SAME_FROM * min(len(members), len(other["community"]))
            for other, shared in self._sharing(members, group)
        )

    def covers(self, group: RankedGroup) -> bool:
        """Return whether one of them has most of the group's members, not counting targets."""
        members = group["sides"]["sources"] if "sides" in group else group["community"]
        return any(shared > SAME_FROM * len(members) for _, shared in self._sharing(members, group))

    def _sharing(self, members: list[str], group: RankedGroup) -> Iterator[tuple[RankedGroup, int]]:
        """Yield those that overlap a group in time and have two of these members, and how many."""
        counts = Counter(place for name in members for place in self._places_by_member[name])
        for place, shared in counts.items():
            other = self._groups[place]
            first = max(group["onset_step"], other["onset_step"])
            if shared > 1 and first <= min(group["end_step"], other["end_step"]):
                yield other, shared
