"""From the candidates that are rare enough to the distinct groups that they stand for."""

from coterie.core.arrays import Floats
from coterie.graph.groups import Groups
from coterie.methods.base import CandidateGroup
from coterie.methods.overlap import is_same


def distinct_groups(
    candidates: Groups, log_rarities: Floats, level: float, threshold: float
) -> list[CandidateGroup]:
    """Return the groups behind the candidates that reach `level`, the rarest first.

    One group can be a candidate in several classes of size. It gets the highest rarity of those,
    and the members of the best-fitting one that reaches `threshold`.
    """
    members, starts, scores, lengths = candidates
    rare = [(g, rarity) for g, rarity in enumerate(log_rarities.tolist()) if rarity >= level]
    found: list[tuple[set[int], CandidateGroup]] = []
    for g, rarity in sorted(rare, key=lambda candidate: -candidate[1]):
        own, fit = members[starts.item(g) : starts.item(g + 1)], scores.item(g)
        slots = set(own.tolist())
        for place, (known, best) in enumerate(found):
            if is_same(slots, known):
                if rarity >= threshold and best.fit is not None and fit > best.fit:
                    found[place] = (
                        slots,
                        CandidateGroup(own, best.score, lengths.item(g), best.score, fit),
                    )
                break
        else:
            found.append((slots, CandidateGroup(own, rarity, lengths.item(g), rarity, fit)))
    return [group for _, group in found]
