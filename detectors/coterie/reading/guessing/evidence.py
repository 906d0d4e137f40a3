"""Weighs the evidence that a column holds the time, or that two columns hold an edge's ends.

Each entry of the two tables has a weight and a test. The test says how far the evidence holds,
usually from 0 to 1. A candidate's score is the sum of each weight times its test.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

from coterie.reading.guessing import names
from coterie.reading.guessing.profiles import ADDRESSES, ColumnProfile

DATED = ("moment", "unix", "day", "clock")  # the kinds of value that are surely times
MARGIN = 1.0  # by which the best score must lead the next
MAX_CANDIDATES = 24  # only so many of the most promising columns are scored

Candidate = TypeVar("Candidate")
Weights = dict[str, tuple[float, Callable[[Candidate], float]]]


def ranked(
    candidates: Iterable[Candidate], weights: Weights[Candidate]
) -> list[tuple[float, Candidate]]:
    """Return each candidate after its score, the best first. Equal ones keep their order."""
    scored = [
        (sum(weight * test(candidate) for weight, test in weights.values()), candidate)
        for candidate in candidates
    ]
    return sorted(scored, key=lambda entry: -entry[0])


def most_promising(
    columns: list[ColumnProfile], key: Callable[[ColumnProfile], tuple[bool, ...]]
) -> list[ColumnProfile]:
    """Return the few columns that sort first by `key`, in the order of the table."""
    return sorted(sorted(columns, key=key)[:MAX_CANDIDATES], key=lambda column: column.place)


class TimeCandidate(NamedTuple):
    """A column that may hold the time, with the other columns that may."""

    column: ColumnProfile
    others: Sequence[ColumnProfile]

    def has_finer_rival(self) -> bool:
        """Return whether it is a coarse counter or a date, and another time is more exact."""
        own = self.column
        is_coarse = own.plain in names.COUNTERS or own.looks_like("day") or own.is_constant
        return is_coarse and any(
            len(other.distinct) > len(own.distinct)
            and other.looks_like("number", "moment")
            and not other.has_word(names.OTHER_TIMES)
            and (_is_named_as_time(other) or other.looks_like("moment"))
            for other in self.others
        )

    def has_largest_numbers(self) -> bool:
        """Return whether its numbers are far larger than those of every other column."""
        return self.column.magnitude > 5 * max((c.magnitude for c in self.others), default=0)

    def overlap_gain(self) -> float:
        """Return how much more the first two other columns share their values than this one does.

        Sources and targets share values, while a time shares none. This counts only for numbers
        that do not have a time's name.
        """
        if not self.column.looks_like("number") or names.time_rank(self.column) is not None:
            return 0
        ids = self.others[:2]
        theirs = ids[0].overlap(ids[1]) if len(ids) == 2 else 0
        return theirs - max(map(self.column.overlap, self.others), default=0)


class EndsCandidate(NamedTuple):
    """Two columns that may hold the source and the target.

    Attributes:
        source: The column that would be the source.
        target: The column that would be the target.
        first_two: Whether the table has no header, and these are its first two free columns.
    """

    source: ColumnProfile
    target: ColumnProfile
    first_two: bool

    def share(self, test: Callable[[ColumnProfile], object]) -> float:
        """Return the share of the two columns that pass a test."""
        return (bool(test(self.source)) + bool(test(self.target))) / 2

    def share_values(self) -> bool:
        """Return whether many values are in both columns."""
        return len(self.source.distinct) > 2 and self.source.overlap(self.target) > 0.1

    def role_score(self) -> float:
        """Return the share of the two names that say their role, or -1 if one says the opposite."""
        first, second = names.role_of(self.source), names.role_of(self.target)
        if first == "target" or second == "source":
            return -1
        return ((first == "source") + (second == "target")) / 2


def _rank_score(rank: float | None, worst: float) -> float:
    return 0 if rank is None else 1 - rank / worst


def _is_named_as_time(column: ColumnProfile) -> bool:
    return names.has_time_word(column) or names.time_rank(column) is not None


def _is_unnamed_number(time: TimeCandidate) -> bool:
    column = time.column
    is_plain_number = column.looks_like("number") and not column.looks_like(*DATED)
    return is_plain_number and names.time_rank(column) is None


def _holds_dates_or_fractions(column: ColumnProfile) -> bool:
    is_date = column.looks_like("moment", "day", "clock") and not column.looks_like("number")
    return is_date or column.looks_like("fraction")


TIME_EVIDENCE: Weights[TimeCandidate] = {
    "a usual name": (14, lambda t: _rank_score(names.time_rank(t.column), 4)),
    "a counter's name": (7, lambda t: t.column.plain in names.COUNTERS),
    "a word for time in its name": (
        6,
        lambda t: names.time_rank(t.column) is None and names.has_time_word(t.column),
    ),
    "a word for some other time": (
        -6,
        lambda t: t.column.has_word(names.OTHER_TIMES) and not t.column.has_word(names.SIGHTINGS),
    ),
    "a word such as port or amount": (
        -4,
        lambda t: t.column.has_word(names.MEASURES) and _is_unnamed_number(t),
    ),
    "an id's name": (-6, lambda t: t.column.words[-1:] in [("id",), ("number",), ("phone",)]),
    "dates with a time of day": (7, lambda t: t.column.looks_like("moment")),
    "Unix times": (6, lambda t: t.column.looks_like("unix") and not t.column.looks_like("moment")),
    "dates, or times of day": (
        6,
        lambda t: t.column.looks_like("day", "clock") and not t.column.looks_like("moment"),
    ),
    "neither numbers nor dates": (
        -9,
        lambda t: bool(t.column.values) and not t.column.looks_like("number", *DATED),
    ),
    "a finer time is there": (-12, TimeCandidate.has_finer_rival),
    "rising numbers": (
        3,
        lambda t: t.column.rises and (_is_unnamed_number(t) or not t.column.name),
    ),
    "the largest numbers": (1, lambda t: _is_unnamed_number(t) and t.has_largest_numbers()),
    "it leaves two columns that share ids": (2, TimeCandidate.overlap_gain),
    "between two other columns": (
        -2,
        lambda t: _is_unnamed_number(t) and t.column.place == 1 and len(t.others) == 2,
    ),
    "row numbers": (-2, lambda t: t.column.counts_rows and len(t.others) > 2),
}

ENDS_EVIDENCE: Weights[EndsCandidate] = {
    "a usual pair of names": (16, lambda e: _rank_score(names.pair_rank(e.source, e.target), 8)),
    "exactly source and target": (2, lambda e: (e.source.plain, e.target.plain) == names.PAIRS[0]),
    "names such as user and item": (10, lambda e: names.are_two_kinds(e.source, e.target)),
    "a word for its role in each name": (8, EndsCandidate.role_score),
    "names that differ only in that word": (
        2,
        lambda e: (
            e.role_score() == 1 and names.other_words(e.source) == names.other_words(e.target)
        ),
    ),
    "further words in such a name": (
        -3,
        lambda e: e.share(
            lambda c: names.role_of(c) and set(names.other_words(c)) - names.ID_WORDS
        ),
    ),
    "a word such as port or label": (-14, lambda e: e.share(names.is_attribute)),
    "a name, which two may share, and not an id": (-0.5, lambda e: e.share(names.is_label)),
    "addresses of one kind": (
        7,
        lambda e: any(e.source.looks_like(k) and e.target.looks_like(k) for k in ADDRESSES),
    ),
    "shared values": (3, EndsCandidate.share_values),
    "both are text": (
        1,
        lambda e: not (e.source.looks_like("number") or e.target.looks_like("number")),
    ),
    "side by side": (1, lambda e: e.target.place == e.source.place + 1),
    "the first two, with no header": (5, lambda e: e.first_two),
    "no value repeats": (-3, lambda e: e.share(lambda c: c.never_repeats)),
    "one value throughout": (-4, lambda e: e.share(lambda c: c.is_constant)),
    "no value at all": (-12, lambda e: e.share(lambda c: not c.values)),
    "dates or fractions": (-10, lambda e: e.share(_holds_dates_or_fractions)),
    "row numbers": (-6, lambda e: e.share(lambda c: c.counts_rows)),
}

ACCOUNT_EVIDENCE: Weights[ColumnProfile] = {
    "a name such as account or user": (10, names.is_account),
    "a word for the source in its name": (2, lambda c: names.role_of(c) == "source"),
    "a word for the target": (-6, lambda c: names.role_of(c) == "target"),
    "a name such as device or card": (-6, names.is_shareable),
    "a word such as country or amount": (-14, names.is_attribute),
    "a name, which two may share, and not an id": (-0.5, names.is_label),
    "mail addresses": (4, lambda c: c.looks_like("mail") and not names.is_account(c)),
    "no value at all": (-12, lambda c: not c.values),
    "dates or fractions": (-10, _holds_dates_or_fractions),
    "row numbers": (-6, lambda c: c.counts_rows),
}
