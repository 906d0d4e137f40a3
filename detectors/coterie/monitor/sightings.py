"""From the candidates that are rare enough to the groups that they stand for."""

import math
from operator import attrgetter
from typing import NamedTuple

from coterie.alarms.overlap import is_same
from coterie.core.arrays import Floats, Slots
from coterie.graph.groups import Groups
from coterie.methods.base import Group


class Sighting(NamedTuple):
    members: Slots
    score: float
    length: int
    log_rarity: float

    @classmethod
    def all_of(cls, groups: Groups, rarities: Floats, level: float = -math.inf) -> list["Sighting"]:
        members, starts, scores, lengths = groups
        return [
            cls(members[starts[g] : starts[g + 1]], scores.item(g), lengths.item(g), rarity)
            for g, rarity in enumerate(rarities.tolist())
            if rarity >= level
        ]


def distinct_groups(sightings: list[Sighting], threshold: float) -> list[Group]:
    """One group can stand in several classes. It gets its best rarity, and its best fit."""
    found = list[tuple[set[int], float, Sighting]]()
    for seen in sorted(sightings, key=attrgetter("log_rarity"), reverse=True):
        own = set(seen.members.tolist())
        for place, (known, rarity, best) in enumerate(found):
            if is_same(own, known):
                if seen.log_rarity >= threshold and seen.score > best.score:
                    found[place] = (own, rarity, seen)
                break
        else:
            found.append((own, seen.log_rarity, seen))
    return [Group(s.members, rarity, s.length, rarity, s.score) for _, rarity, s in found]
