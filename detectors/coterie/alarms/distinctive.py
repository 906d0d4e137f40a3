"""Finds what sets a group's rows apart in their other columns. See docs/evidence.md.

Each candidate, a value or a range, gets a log-likelihood ratio in which one node's rows count for
less, the more alike any node's rows are in that column. The group as a whole never counts for more
than its number of members, so that one busy account cannot carry it.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from coterie.alarms.background import NetworkProfile
from coterie.alarms.column_values import Candidates, Values, is_part_of_edge
from coterie.alarms.events import Distinctive
from coterie.alarms.group_rows import GroupRows
from coterie.core.arrays import Flags, Floats, Ints
from coterie.core.links import split_link
from coterie.reading.guessing.profiles import plain_name
from coterie.reading.originals.cells import MOST_COLUMNS, RowCells
from coterie.stream.archive import RowArchive
from coterie.stream.history import KeySet

CHANCE = 0.03  # a bound on that of a finding in ordinary rows, for the group and for its members
ROWS_COMPARED = 1000
FEWEST_USUAL, FEWEST_MEMBER_ROWS = 30, 3
LEAST_SHARE, LEAST_EXCESS, LEAST_ODDS = 0.25, 0.2, 4  # of the group's rows, against the network's
LEAST_MEMBER_EXCESS = 0.5  # of a member's share, over the others' or else the network's
MOST_OF_COLUMN, MOST_OF_GROUP, MOST_OF_MEMBERS = 3, 6, 6


class _Scored(NamedTuple):
    score: float
    finding: Distinctive


def find_distinctive(
    rows: GroupRows, members: KeySet, archive: RowArchive, profile: Callable[[], NetworkProfile]
) -> list[Distinctive]:
    """Return the findings about a group's rows, the strongest first."""
    cells, ends = _compared_rows(rows, archive)
    names = list(dict.fromkeys(name for row in cells for name in row))[:MOST_COLUMNS]
    columns = {name: Values.of(name, cells) for name in names}
    names = [name for name in names if not is_part_of_edge(name, columns[name], rows.ids, ends)]
    names = [name for name in names if not _is_linked(name, columns[name], rows)]
    if not names or (is_other := ~np.isin(profile().serials, rows.serials)).sum() < FEWEST_USUAL:
        return []
    usual = {name: own.taken(is_other) for name in names if (own := profile().column(name))}
    tests = {
        name: _ColumnTest(name, columns[name], usual[name], ends, rows.ids, len(usual))
        for name in usual
    }
    # The further rows are slow to fetch, and can only weaken a finding.
    names = [name for name, test in tests.items() if any(test.findings(None, 0.0, 0.0))]
    nearby = profile().nearby(members, np.sort(rows.serials), rows.steps.item(-1)) if names else []
    found: list[_Scored] = []
    for name in names:
        by_source, by_target = profile().likenesses(name)
        by_source = 1.0 if by_source is None else by_source
        found += tests[name].findings(Values.of(name, nearby), by_source, by_target or 0.0)
    found.sort(key=lambda own: -own.score)
    of_group = [own for own in found if "member" not in own.finding][:MOST_OF_GROUP]
    of_members = [own for own in found if "member" in own.finding][:MOST_OF_MEMBERS]
    return [own.finding for own in found if own in of_group or own in of_members]


def _is_linked(column: str, own: Values, rows: GroupRows) -> bool:
    """Return whether the group's shared values come from a column, which then tells nothing new."""
    linked = [split_link(name, rows.links) for name in rows.ids[rows.sources :] if rows.links]
    if any(plain_name(link) == plain_name(column) for link, _ in linked if link):
        return True
    values = {value for link, value in linked if link and link.isdecimal()}  # given by number
    return not values.isdisjoint(own.texts)


def _compared_rows(rows: GroupRows, archive: RowArchive) -> tuple[list[RowCells], Ints]:
    """Return the cells and the ends of a group's rows, or of a sample of them if they are many."""
    firsts = np.flatnonzero(rows.firsts())
    if len(firsts) > ROWS_COMPARED:
        draw = np.random.RandomState(0).permutation(firsts)  # NumPy keeps this stream fixed
        firsts = np.sort(draw[:ROWS_COMPARED])
    cells = archive.cells(rows.serials[firsts])
    return list(filter(None, cells)), rows.ends[firsts[list(map(bool, cells))]]


class _ColumnTest:
    """Scores the candidates of one column out of so many `columns`."""

    def __init__(
        self, name: str, own: Values, usual: Values, ends: Ints, ids: list[str], columns: int
    ) -> None:
        self._name, self._own, self._usual, self._ends, self._ids = name, own, usual, ends, ids
        self._bar = math.log(columns / CHANCE)
        self._candidates = Candidates(own, usual)
        self._matches = self._candidates.matches(own)
        self._network = (self._candidates.matches(usual).sum(axis=1) + 1) / (len(usual.texts) + 2)
        self._senders, self._sender_of, self._sent = np.unique(
            ends[:, 0], return_inverse=True, return_counts=True
        )
        # For each candidate and each sender, the share of its rows that have the candidate.
        counts = [np.bincount(self._sender_of, row) for row in self._matches]
        self._shares = np.reshape(counts, (-1, len(self._sent))) / self._sent

    def findings(
        self, nearby: Values | None, by_source: float, by_target: float
    ) -> Iterator[_Scored]:
        """Yield those about the group, and then those about single members.

        Args:
            nearby: Other rows of the same time. What they share with the group is not distinctive.
            by_source: The `likeness` of one source's rows.
            by_target: That of one target's rows.
        """
        usual, is_range = self._network, self._candidates.is_range
        if not len(usual):
            return
        if nearby and nearby.texts:
            usual = np.maximum(usual, self._candidates.matches(nearby).mean(axis=1))
        usual = usual.clip(max=1 - 1e-9)
        # Some value or range is bound to be common. For a value, that discounts one of its rows.
        penalties = np.where(is_range, math.log(max(1, is_range.sum())), -np.log(usual))
        sizes = np.minimum(_effective(self._sent, by_source), self._by_targets(by_target))
        received = np.unique(self._ends[:, 1], return_counts=True)[1]
        members = len(np.unique(self._ends))
        size = min(sizes.sum(), _effective(received, by_target).sum(), members)
        yield from self._of_group(usual, penalties, sizes, size)
        yield from self._of_members(usual, penalties, sizes)

    def _by_targets(self, by_target: float) -> Floats:
        """Return how many independent rows each sender's are worth, given whom they went to."""
        codes = self._sender_of * len(self._ids) + self._ends[:, 1]
        pairs, rows = np.unique(codes, return_counts=True)
        return np.bincount(pairs // len(self._ids), _effective(rows, by_target)).astype(np.float64)

    def _of_group(
        self, usual: Floats, penalties: Floats, sizes: Floats, size: float
    ) -> Iterator[_Scored]:
        weights = np.minimum(sizes, np.median(sizes))
        shares = np.minimum(self._shares @ weights / weights.sum(), self._matches.mean(axis=1))
        scores = size * _divergence(shares, usual) - penalties
        is_clear = shares >= np.maximum(LEAST_SHARE, usual + LEAST_EXCESS)
        is_clear &= shares * (1 - usual) >= LEAST_ODDS * usual * (1 - shares)
        is_clear &= (np.count_nonzero(self._shares, axis=1) > 1) & (scores >= self._bar)
        passed = [i for i in np.argsort(-scores, kind="stable").tolist() if is_clear[i]]
        is_range = self._candidates.is_range
        values = [candidate for candidate in passed if not is_range[candidate]]
        for candidate in passed[:1] if passed and is_range[passed[0]] else values[:MOST_OF_COLUMN]:
            everyone = np.ones(len(self._ends), np.bool_)
            yield _Scored(scores.item(candidate), self._finding(candidate, everyone))

    def _of_members(self, usual: Floats, penalties: Floats, sizes: Floats) -> Iterator[_Scored]:
        """A member stands apart if its rows differ from the network's or else from the others'."""
        shares, is_range, rest = self._shares, self._candidates.is_range, sizes.sum() - sizes
        pooled = (shares @ sizes / sizes.sum())[:, None]
        others = ((pooled * sizes.sum() - shares * sizes) / np.maximum(rest, 1e-9)).clip(0, 1)
        others = others if len(sizes) > 1 else usual[:, None]
        from_network = sizes * _divergence(shares, usual[:, None]) - penalties[:, None]
        from_others = sizes * _divergence(shares, pooled) + rest * _divergence(others, pooled)
        from_others -= np.log(np.where(is_range, is_range.sum(), (~is_range).sum()))[:, None]
        scores = np.maximum(np.where(shares > usual[:, None], from_network, 0), from_others)
        is_clear = (shares >= others + LEAST_MEMBER_EXCESS) & (self._sent >= FEWEST_MEMBER_ROWS)
        scores = np.where(is_clear, scores, 0)
        for sender in np.flatnonzero(scores.max(axis=0) >= self._bar + math.log(len(sizes))):
            candidate = int(scores[:, sender].argmax())
            finding = self._finding(candidate, sent := self._sender_of == sender)
            finding["member"] = self._ids[self._senders[sender]]
            # Of those whom it sent to, only the ones that send anything can be like it or not.
            partners = shares[candidate, np.isin(self._senders, self._ends[sent, 1])]
            if len(partners) and np.median(partners) > 0.5:
                finding["mutual"] = True
            yield _Scored(scores.item(candidate, sender), finding)

    def _finding(self, candidate: int, rows: Flags) -> Distinctive:
        """Describe a candidate in some of the rows. A range narrows to the numbers in those."""
        own, usual, having = self._own, self._usual, self._matches[candidate]
        places = np.flatnonzero(having & rows)
        value, ends = own.texts[places[0]], {}
        usual_rows = usual.texts.count(value)
        if self._candidates.is_range[candidate] and np.ptp(own.numbers[places]) > 0:
            low, high = float(own.numbers[places].min()), float(own.numbers[places].max())
            value, ends = f"{low:.15g} to {high:.15g}", {"low": low, "high": high}
            usual_rows = int(((low <= usual.numbers) & (usual.numbers <= high)).sum())
            having = (low <= own.numbers) & (own.numbers <= high)
        else:
            having = np.array([text == value for text in own.texts])
        finding = Distinctive(
            column=self._name,
            value=value,
            share=_rounded(having[rows].mean()),
            usual_share=_rounded(usual_rows / len(usual.texts)),
        )
        if ends:
            finding["low"], finding["high"] = ends["low"], ends["high"]
        if not rows.all():
            finding["others_share"] = _rounded(having[~rows].mean())
        return finding


def _effective(rows: Ints, alike: float) -> Floats:
    """Return how many independent rows so many rows of one node are worth."""
    return rows / (1 + (rows - 1) * alike)


def _divergence(share: Floats, usual: Floats) -> Floats:
    """Return the log-likelihood ratio, for one row, of a share against the usual one."""
    share, usual = share.clip(1e-12, 1 - 1e-12), usual.clip(1e-12, 1 - 1e-12)
    return np.asarray(
        share * np.log(share / usual) + (1 - share) * np.log((1 - share) / (1 - usual))
    )


def _rounded(share: float) -> float:
    return round(float(share), 4)
