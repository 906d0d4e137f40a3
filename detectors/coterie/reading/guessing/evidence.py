"""The evidence that a column holds the time, or that two hold the ends of an edge.

Each row of a table is a weight and a test, which says how far it holds, from 0 to 1.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from coterie.reading.guessing import names
from coterie.reading.guessing.profiles import Profile

DATED = ("moment", "unix", "day", "clock")
ADDRESSES = ("ip", "mail", "wallet")


class Time(NamedTuple):
    column: Profile
    others: Sequence[Profile]

    def finer_elsewhere(self) -> bool:
        """Whether it is a coarse counter or a date, beside a time that tells more rows apart."""
        own = self.column
        coarse = own.plain in names.COUNTERS or own.looks("day") or own.is_constant
        return coarse and any(
            len(other.distinct) > len(own.distinct)
            and other.looks("number", "moment")
            and not names.OTHER_TIMES.intersection(other.words)
            and (
                names.TIME_WORDS.intersection(other.words)
                or other.plain.endswith("time")
                or other.looks("moment")
            )
            for other in self.others
        )

    def leaves_ids(self) -> float:
        """How much more the first two other columns share their values than it does."""
        ids = self.others[:2]
        theirs = ids[0].overlap(ids[1]) if len(ids) == 2 else 0
        return theirs - max(map(self.column.overlap, self.others), default=0)


class Ends(NamedTuple):
    source: Profile
    target: Profile
    first_two: bool  # of the columns that are left, in a table with no header

    def each(self, test: Callable[[Profile], object]) -> float:
        return (bool(test(self.source)) + bool(test(self.target))) / 2

    def roles(self) -> float:
        found = names.role_of(self.source), names.role_of(self.target)
        wrong = found[0] == "target" or found[1] == "source"
        return -1 if wrong else ((found[0] == "source") + (found[1] == "target")) / 2


def _named(rank: float | None, worst: float) -> float:
    return 0 if rank is None else 1 - rank / worst


def _is_unnamed_number(time: Time) -> bool:
    column = time.column
    return column.looks("number") and not column.looks(*DATED) and names.time_rank(column) is None


TIME_EVIDENCE: dict[str, tuple[float, Callable[[Time], float]]] = {
    "a usual name": (14, lambda t: _named(names.time_rank(t.column), 4)),
    "a counter's name": (7, lambda t: t.column.plain in names.COUNTERS),
    "a word for time in its name": (
        6,
        lambda t: (
            names.time_rank(t.column) is None
            and bool(
                names.TIME_WORDS.intersection(t.column.words) or t.column.plain.endswith("time")
            )
        ),
    ),
    "a word for some other time": (
        -6,
        lambda t: bool(names.OTHER_TIMES.intersection(t.column.words)),
    ),
    "an id's name": (-6, lambda t: t.column.words[-1:] in [("id",), ("number",), ("phone",)]),
    "dates with a time of day": (7, lambda t: t.column.looks("moment")),
    "Unix times": (6, lambda t: t.column.looks("unix") and not t.column.looks("moment")),
    "dates, or times of day": (
        6,
        lambda t: t.column.looks("day", "clock") and not t.column.looks("moment"),
    ),
    "neither numbers nor dates": (
        -9,
        lambda t: bool(t.column.values) and not t.column.looks("number", *DATED),
    ),
    "a finer time is there": (-12, Time.finer_elsewhere),
    "rising numbers": (
        3,
        lambda t: t.column.rises and (_is_unnamed_number(t) or not t.column.name),
    ),
    "the largest numbers": (
        1,
        lambda t: (
            _is_unnamed_number(t) and t.column.size > 5 * max((o.size for o in t.others), default=0)
        ),
    ),
    "it leaves two columns that share ids": (
        2,
        lambda t: (
            t.leaves_ids() if t.column.looks("number") and names.time_rank(t.column) is None else 0
        ),
    ),
    "between two other columns": (
        -2,
        lambda t: _is_unnamed_number(t) and t.column.place == 1 and len(t.others) == 2,
    ),
    "row numbers": (-2, lambda t: t.column.counts_rows and len(t.others) > 2),
}

ENDS_EVIDENCE: dict[str, tuple[float, Callable[[Ends], float]]] = {
    "a usual pair of names": (16, lambda e: _named(names.pair_rank(e.source, e.target), 8)),
    "source and target, just so": (2, lambda e: (e.source.plain, e.target.plain) == names.PAIRS[0]),
    "names such as user and item": (10, lambda e: names.are_two_kinds(e.source, e.target)),
    "a word for its role in each name": (8, Ends.roles),
    "names that differ only in those": (
        2,
        lambda e: e.roles() == 1 and names.other_words(e.source) == names.other_words(e.target),
    ),
    "further words in such a name": (
        -3,
        lambda e: e.each(lambda c: names.role_of(c) and set(names.other_words(c)) - names.ID_WORDS),
    ),
    "a word such as port or label": (
        -14,
        lambda e: e.each(lambda c: names.ATTRIBUTES.intersection(c.words)),
    ),
    "addresses of one kind": (
        7,
        lambda e: any(e.source.looks(k) and e.target.looks(k) for k in ADDRESSES),
    ),
    "shared values": (3, lambda e: len(e.source.distinct) > 2 and e.source.overlap(e.target) > 0.1),
    "both are text": (1, lambda e: not (e.source.looks("number") or e.target.looks("number"))),
    "side by side": (1, lambda e: e.target.place == e.source.place + 1),
    "the first two, with no header": (5, lambda e: e.first_two),
    "one value throughout": (-4, lambda e: e.each(lambda c: c.is_constant)),
    "no value at all": (-12, lambda e: e.each(lambda c: not c.values)),
    "dates or fractions": (
        -10,
        lambda e: e.each(
            lambda c: (
                c.looks("fraction") or (c.looks("moment", "day", "clock") and not c.looks("number"))
            )
        ),
    ),
    "row numbers": (-6, lambda e: e.each(lambda c: c.counts_rows)),
}
