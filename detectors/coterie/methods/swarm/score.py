"""How far a target's newcomers exceed what explains them. See docs/swarm.md."""

import math

import numpy as np

from coterie.core.arrays import Flags, Floats, Ints, Slots
from coterie.graph.log import Log
from coterie.jit.decorators import kernel

NEW, REGULAR, DUE = range(3)  # DUE: the newcomers that the site's own mix would have brought
FEWEST = 3  # newcomers that make a swarm
PRIOR = 2.0  # accounts added to both sides of a ratio, which few accounts could not steady
DRIFT = 0.1  # the variance of the log of a target's share, or of its mix, on ordinary days
UNKNOWN_MIX = 0.3  # and of the mix of a target with no history
LAUNCH, SURGE = 10.0, 20.0  # how unlikely popularity is, without a history and with one
APART_SCORE, APART_RATIO = 8.0, 4.0  # from these on, a target says nothing about the site
SCORE, LENGTH, FOUND, EXPECTED = range(4)


@kernel
def count_accounts(log: Log, newest: int, lengths: Ints, rows: Slots, targets: int) -> Floats:
    """[row, window] → NEW and REGULAR. The last row is the site's; `rows` is -1 for the rest."""
    counts, running = np.empty((targets + 1, len(lengths), 2)), np.zeros((targets + 1, 2))
    edges, marks, stop = log.edges, log.marks, log.starts[newest + 1]
    for w in range(len(lengths)):
        start = log.starts[newest + 1 - lengths[w]]
        for position in range(np.uint64(start), np.uint64(stop)):
            row = rows[np.uint32(edges[position, 1])]
            running[row, NEW] += marks[position, NEW]
            running[row, REGULAR] += marks[position, REGULAR]
        for kind in range(2):
            total = running[targets, kind]
            for row in range(targets):
                counts[row, w, kind] = running[row, kind]
                total += running[row, kind]
            counts[targets, w, kind] = total
        stop = start
    return counts


@kernel
def _excess(these: float, those: float, odds: float) -> float:
    """The binomial log-likelihood ratio for more of `these` to `those` than `odds`."""
    if these <= those * odds:
        return 0.0
    total = (these + those) / (1 + odds)
    rest = those * math.log(those / total) if those > 1e-12 else 0.0
    return these * math.log(these / (total * odds)) + rest


@kernel
def _exposure(others: float, others_before: float, span: float) -> float:
    """The window against the time before it, stretched by how busy the other targets are."""
    return span * (others + PRIOR) / (max(0.0, others_before) * span + PRIOR)


@kernel
def score_targets(
    counts: Floats, usual: Floats, unknown: Flags, spans: Floats, tried: Ints
) -> Floats:
    """[row] → SCORE, and at the best window its place as LENGTH, FOUND and EXPECTED newcomers.

    `usual` has the rows of `counts`. `spans` is each window's time over the time before it.
    The first round finds the targets to set apart, so that one swarm does not hide another.
    """
    site, last = len(counts) - 1, counts.shape[1] - 1
    best, apart = np.zeros((site, 4)), np.zeros(site, np.bool_)
    calm, calm_usual = counts[site].copy(), usual[site].copy()
    for final in range(2):
        for row in range(site):
            own = 0.0 if apart[row] else 1.0
            for w in tried:
                new, regular = counts[row, w, NEW], counts[row, w, REGULAR]
                if new < FEWEST:
                    continue
                before = usual[row, NEW] + counts[row, last, NEW] - new
                others = calm[w, NEW] - own * new
                earlier = calm_usual[NEW] + calm[last, NEW] - calm[w, NEW] - own * before
                exposure = _exposure(others, earlier, spans[w])
                expected = before * exposure
                by_share = _excess(new, before, exposure) / (1 + DRIFT * expected)
                if not final:
                    if by_share >= APART_SCORE and new >= APART_RATIO * expected:
                        apart[row] = True
                        break
                    continue
                if by_share <= best[row, SCORE]:
                    continue

                risen = popular = 0.0
                for v in tried[::-1]:  # regulars who flocked here a little earlier count too
                    if v < w:
                        break
                    came = counts[row, v, REGULAR]
                    had = usual[row, REGULAR] + counts[row, last, REGULAR] - came
                    earlier = calm_usual[REGULAR] + calm[last, REGULAR] - calm[v, REGULAR]
                    exposure = _exposure(
                        calm[v, REGULAR] - own * came, earlier - own * had, spans[v]
                    )
                    risen = _excess(came, had, exposure)
                    popular = max(popular, risen * (1 - 1 / max(1.0, came)))  # one is chance
                regulars = calm[w, REGULAR] - own * regular
                was_new, was_regular, due = usual[row, NEW], usual[row, REGULAR], usual[row, DUE]
                odds = (others + PRIOR) / (regulars + PRIOR) * (was_new + PRIOR) / (due + PRIOR)
                odds *= (was_new + was_regular - due + PRIOR) / (was_regular + PRIOR)
                doubt = DRIFT + UNKNOWN_MIX / (1 + UNKNOWN_MIX * min(was_new, was_regular))
                by_mix = _excess(new, regular, odds)
                by_mix /= 1 + doubt * max(0.0, new * regular / (new + regular) - PRIOR)

                bend = LAUNCH if unknown[row] else SURGE
                unlikely = bend * min(1.5, math.log1p(by_share / bend))
                score = min(by_share, by_mix + max(0.0, unlikely - 2 * popular))
                if score > best[row, SCORE]:
                    best[row, SCORE], best[row, LENGTH], best[row, FOUND] = score, w, new
                    best[row, EXPECTED] = max(expected, regular * odds if risen > PRIOR else 0.0)
        for row in range(0 if final else site):
            for kind in range(2 if apart[row] else 0):
                calm_usual[kind] -= usual[row, kind]
                for w in range(last + 1):
                    calm[w, kind] -= counts[row, w, kind]
    return best
