"""The rule that gathers alarms into cases, and the cases that a monitor remembers.

Alarms are compared by their *accounts*: all their members or, if they have sides, the sources.
Every alarm starts a case of its own. Whenever its members are new or have changed, `join_case`
looks for another case to merge that one with.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from hashlib import blake2b
from heapq import nsmallest
from typing import Any, NamedTuple, Self

from coterie.alarms.events import Alarm
from coterie.core.state import State, Stateful

LEAST_SHARED = 3  # so that one hub, or two, joins nothing
SHARE_OF_SMALLER = 1 / 2
SHARE_OF_LARGER = 1 / 3  # so that a very large alarm takes in no small ring
# What an alarm must also share with a case's first one, so that no case drifts away for good.
LEAST_WITH_FIRST, SHARE_WITH_FIRST = 2, 1 / 4
SAMPLE_SIZE = 256  # of each side's members
GROUPS_KEPT = 16  # for each case: its first alarm's, and the latest that differ
CASES_KEPT, KEYS_KEPT = 1000, 100_000  # by a monitor

Keys = frozenset[int]


def member_key(name: str) -> int:
    """Return the hash that stands for a member's id. Stores hold it, so it can never change."""
    return int.from_bytes(blake2b(name.encode(), digest_size=8).digest(), signed=True)


class MemberSample(NamedTuple):
    """The keys of an alarm's members. Of a large side it has the lowest, as a bottom-k sketch."""

    accounts: Keys
    targets: Keys

    @classmethod
    def of(cls, alarm: Mapping[str, Any]) -> Self:
        """Return the sample of an alarm's present members."""
        sides = alarm.get("sides") or {"sources": alarm["community"], "targets": ()}
        keys = (map(member_key, sides[side]) for side in ("sources", "targets"))
        return cls(*(frozenset(nsmallest(SAMPLE_SIZE, side)) for side in keys))


@dataclass
class CaseGroups:
    """What the rule knows of one case.

    Attributes:
        id: The case's id, which follows from that of its first alarm.
        order: A number that is lower for an older case.
        groups: Its alarms' members by alarm id. The first alarm's come first, and the latest last.
        cleared: The keys of the members that count towards no match.
    """

    id: str
    order: int
    groups: dict[str, MemberSample] = field(default_factory=dict)
    cleared: Keys = frozenset()

    @classmethod
    def opened_by(cls, alarm_id: str, order: int) -> Self:
        """Return the case that a new alarm starts."""
        return cls(f"c{alarm_id}", order)

    @classmethod
    def from_lists(cls, case_id: str, order: int, lists: Any, cleared: Iterable[str] = ()) -> Self:
        """Return a case whose groups `as_lists` gave. `cleared` has ids."""
        groups = {name: MemberSample(*map(frozenset, sides)) for name, *sides in lists}
        return cls(case_id, order, groups, frozenset(map(member_key, cleared)))

    def as_lists(self) -> list[list[Any]]:
        """Return the groups as a JSON value."""
        return [[name, *map(sorted, group)] for name, group in self.groups.items()]

    @property
    def first(self) -> MemberSample:
        """The members of its first alarm."""
        return next(iter(self.groups.values()))

    def remember(self, groups: Mapping[str, MemberSample]) -> None:
        """Add or replace some alarms' members, and drop the oldest repeats if there is no room."""
        self.groups |= groups
        while len(self.groups) > GROUPS_KEPT:
            names, samples = list(self.groups), list(self.groups.values())
            repeats = (n for n in range(1, len(names)) if samples[n] in samples[n + 1 :])
            del self.groups[names[next(repeats, 1)]]


# Gives the other cases whose first alarm has at least so many of these accounts.
FindCases = Callable[[Keys, int], Iterable[CaseGroups]]


class _Overlap(NamedTuple):
    """How many members two groups share, and how many each has."""

    shared: int
    smaller: int
    larger: int

    @classmethod
    def of(cls, a: Keys, b: Keys, cleared: Keys) -> Self:
        # A full sample says nothing about the keys above its highest.
        if limits := [max(keys) for keys in (a, b) if len(keys) == SAMPLE_SIZE]:
            limit = min(limits)
            a, b = (frozenset(key for key in keys if key <= limit) for keys in (a, b))
        a, b = a - cleared, b - cleared
        return cls(len(a & b), *sorted((len(a), len(b))))

    def is_part(self) -> bool:
        """Return whether the smaller group is, for the most part, within the larger."""
        return self.shared >= max(LEAST_SHARED, SHARE_OF_SMALLER * self.smaller)

    def is_good_share(self) -> bool:
        """Return whether what they share is a good part of both, however few members that is."""
        is_enough = self.shared >= max(1, SHARE_OF_SMALLER * self.smaller)
        return is_enough and self.shared >= SHARE_OF_LARGER * self.larger


def similarity(a: MemberSample, b: MemberSample, cleared: Keys = frozenset()) -> float:
    """Return the Jaccard index of two groups' accounts if the groups match, and else 0."""
    accounts = _Overlap.of(a.accounts, b.accounts, cleared)
    if not accounts.is_good_share():
        return 0
    if accounts.shared < LEAST_SHARED:
        targets = _Overlap.of(a.targets, b.targets, cleared)
        is_repeat = a == b and accounts.shared + targets.shared >= 2
        if not (is_repeat or (targets.is_part() and targets.is_good_share())):
            return 0
    return accounts.shared / (accounts.smaller + accounts.larger - accounts.shared)


def join_case(
    own: CaseGroups, alarm_id: str, group: MemberSample, find: FindCases
) -> tuple[CaseGroups, CaseGroups | None]:
    """Note an alarm's members in its case, and merge that with the case that it matches best.

    Returns:
        The alarm's case, and the case that was merged into it, if any. The older one stays.
    """
    if own.groups.get(alarm_id) == group:
        return own, None
    own.remember({alarm_id: group})
    others = find(own.first.accounts, min(LEAST_WITH_FIRST, len(own.first.accounts)))
    fits = ((_fit(own, group, other), -other.order, other) for other in others)
    fit, _, other = max(fits, key=lambda found: found[:2], default=(0, 0, own))
    if not fit:
        return own, None
    older, newer = sorted((own, other), key=lambda case: case.order)
    older.remember(newer.groups)
    older.cleared |= newer.cleared
    return older, newer


def _fit(own: CaseGroups, group: MemberSample, other: CaseGroups) -> float:
    """Return how well an alarm's group matches another case, or 0 if the two cases stay apart."""
    cleared = own.cleared | other.cleared
    origins = _Overlap.of(own.first.accounts, other.first.accounts, cleared)
    if len(own.groups) > 1:  # an alarm that spans two rings must not make one case of them
        is_related = origins.is_part()
    else:
        is_related = origins.shared >= SHARE_WITH_FIRST * origins.smaller
    if not is_related:
        return 0
    return max(similarity(group, known, cleared) for known in other.groups.values())


class CaseIndex(Stateful):
    """Gives a monitor's alarms their cases. It forgets those that have had no alarm for longest."""

    SAVED = {"opened": "_opened"}

    def __init__(self) -> None:
        self._opened = 0
        self._case_of: dict[str, str] = {}  # for each firing alarm
        self._cases: dict[str, CaseGroups] = {}  # the least recently used first

    def assign(self, alarm: Alarm, firing: Iterable[Alarm]) -> str | None:
        """Set `case_id` in an alarm that has an event, and in the `firing` ones that it affects.

        Returns:
            The id of an earlier case that has now been merged into the alarm's, if any.
        """
        name = alarm["id"]
        if is_new := name not in self._case_of:
            self._opened += 1
            own = CaseGroups.opened_by(name, self._opened)
        else:
            own = self._cases.pop(self._case_of[name])
        own, merged = join_case(own, name, MemberSample.of(alarm), self._find)
        if merged:
            for case in (own, merged):
                self._cases.pop(case.id, None)
            for other in firing:
                if self._case_of.get(other["id"]) == merged.id:
                    other["case_id"] = self._case_of[other["id"]] = own.id
        self._cases[own.id] = own
        alarm["case_id"] = self._case_of[name] = own.id
        if alarm["state"] == "resolved":
            del self._case_of[name]
            self._forget()
        return merged.id if merged and not is_new else None

    def _find(self, accounts: Keys, least: int) -> list[CaseGroups]:
        return [c for c in self._cases.values() if len(c.first.accounts & accounts) >= least]

    def _forget(self) -> None:
        sizes = {
            name: sum(len(accounts) + len(targets) for accounts, targets in case.groups.values())
            for name, case in self._cases.items()
        }
        total, in_use = sum(sizes.values()), set(self._case_of.values())
        for name, size in sizes.items():
            if total <= KEYS_KEPT and len(self._cases) <= CASES_KEPT:
                return
            if name not in in_use:
                del self._cases[name]
                total -= size

    def saved(self) -> State:
        """Return the cases, and those of the firing alarms."""
        cases = [[case.id, case.order, case.as_lists()] for case in self._cases.values()]
        return super().saved() | {"cases": cases, "firing": [*map(list, self._case_of.items())]}

    def restore(self, state: State) -> None:
        """Take over a saved state."""
        super().restore(state)
        self._case_of = dict(state["firing"])
        self._cases = {saved[0]: CaseGroups.from_lists(*saved) for saved in state["cases"]}
