"""Which columns hold the time, the source and the target."""

from collections.abc import Callable, Mapping, Sequence
from itertools import permutations
from typing import Any, NamedTuple, TypeVar

from coterie.errors import InputError, LimitError, shown
from coterie.reading.context import ReadContext
from coterie.reading.guessing import names as known
from coterie.reading.guessing.evidence import (
    ADDRESSES,
    DATED,
    ENDS_EVIDENCE,
    TIME_EVIDENCE,
    Ends,
    Time,
)
from coterie.reading.guessing.profiles import Profile, plain_name

Case = TypeVar("Case")
MOST_COLUMNS, MOST_WEIGHED = 16_384, 24
MARGIN = 1.0  # by which the best reading must lead
SURE_TIME, SURE_ENDS = 4.0, 4.0  # the least evidence, where a table offers a choice
STANDARD = ("time", "source", "target")


class Columns(NamedTuple):
    """Places from 0. A time may lie in several, such as a date and a time of day."""

    time: tuple[int, ...]
    source: int
    target: int
    guessed: bool = False
    two_kinds: bool = False  # whether the names say that sources and targets are different things

    def labels(self, names: Sequence[str]) -> dict[str, str | None]:
        def label(place: int) -> str:
            return names[place] if place < len(names) and names[place] else f"column {place + 1}"

        time = " + ".join(map(label, self.time)) or None
        return {"time": time, "source": label(self.source), "target": label(self.target)}

    def announce(self, names: Sequence[str], reading: ReadContext) -> None:
        labels = self.labels(names).items()
        told = (
            f"{role}: {shown(name) if name in names else name or 'now'}" for role, name in labels
        )
        reading.diagnostics.note(", ".join(told), self.guessed)
        for name in names:
            if plain_name(name) in ("cc", "bcc") and name != names[self.target]:
                reading.diagnostics.note(f"the recipients in {shown(name)} are not read")


def choose_columns(
    names: Sequence[str],
    rows: Sequence[Sequence[Any]],
    reading: ReadContext,
    amount: int | None = None,
) -> Columns:
    """From the user's choice, else the header's `names` if there are any, and the first rows.

    The column at the place `amount` is never guessed.
    """
    width = len(names) or max(map(len, rows))
    if width > MOST_COLUMNS:
        raise LimitError(f"more than the limit of {MOST_COLUMNS} columns")
    if width == 3 and set(names) == set(STANDARD) and not reading.options.columns:
        return Columns((names.index("time"),), names.index("source"), names.index("target"))
    rows = rows[: max(20, 200_000 // max(1, width))]
    columns = [
        Profile(i, names[i] if names else "", [row[i] for row in rows if i < len(row)])
        for i in range(width)
    ]
    if reading.options.columns:
        time, source, target = _as_given(names, width, reading)
        return Columns(
            _whole_time(columns, columns[time]),
            source,
            target,
            False,
            known.are_two_kinds(columns[source], columns[target]),
        )
    listed = ", ".join(map(shown, names[:20])) or f"{width} columns with no header"
    advice = f"among {listed}; give {reading.diagnostics.option('columns')} TIME,SOURCE,TARGET"
    columns = [column for column in columns if column.place != amount]
    named = known.named_ends(tuple("" if i == amount else name for i, name in enumerate(names)))
    timed = _time(
        [column for column in columns if column.place not in (named or ())],
        columns,
        named is not None,
    )
    if timed is None and (reading.options.now is None or (named is None and len(columns) > 2)):
        raise InputError(f"cannot tell the time's column {advice}")
    times = _whole_time(columns, timed) if timed else ()
    ends = _ends([c for c in columns if c.place not in times], bool(names), advice)
    for place in (*times, ends.source.place, ends.target.place):
        if names and names[place] and names.count(names[place]) > 1:
            raise InputError(
                f"two columns are named {shown(names[place])}; choose by number {advice}"
            )
    by_name = (
        named == (ends.source.place, ends.target.place)
        and timed
        and known.time_rank(timed) is not None
    )
    two_kinds = known.are_two_kinds(ends.source, ends.target)
    return Columns(
        times, ends.source.place, ends.target.place, bool(timed and not by_name), two_kinds
    )


def place_of(wanted: str, names: Sequence[str], width: int, setting: str) -> int:
    """A column by its name, or its number from 1."""
    plain = list(map(plain_name, names))
    if wanted in names:
        return names.index(wanted)
    if wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= width:
        return int(wanted) - 1
    if plain_name(wanted) and plain_name(wanted) in plain:
        return plain.index(plain_name(wanted))
    if not names and plain_name(wanted) in [f"column{i + 1}" for i in range(width)]:
        return int(plain_name(wanted).removeprefix("column")) - 1
    there = ", ".join(map(shown, names[:50])) or f"column1 to column{width}"
    raise InputError(f"{setting}: there is no column {shown(wanted)}, only {there}")


def _as_given(names: Sequence[str], width: int, reading: ReadContext) -> list[int]:
    flag = reading.diagnostics.option("columns")
    places = [
        place_of(str(wanted).strip(), names, width, flag)
        for wanted in reading.options.columns or ()
    ]
    if len(places) != 3 or len(set(places)) != 3:
        raise InputError(f"{flag}: expected three different columns, as TIME,SOURCE,TARGET")
    return places


def _ranked(
    cases: Sequence[Case], table: Mapping[str, tuple[float, Callable[[Case], float]]]
) -> list[tuple[float, Case]]:
    """The best first, and of equals the earliest."""
    scored = [(sum(weight * test(case) for weight, test in table.values()), case) for case in cases]
    return sorted(scored, key=lambda entry: -entry[0])


def _time(free: list[Profile], columns: list[Profile], ends_are_named: bool) -> Profile | None:
    def is_named(column: Profile) -> bool:
        return known.time_rank(column) is not None or column.plain in known.COUNTERS

    if len(columns) < 3:
        return None
    likely = sorted(free, key=lambda c: (not is_named(c), not c.looks(*DATED)))[:MOST_WEIGHED]
    likely.sort(key=lambda column: column.place)
    cases = [Time(c, [other for other in likely if other is not c]) for c in likely]
    ranked = _ranked(
        [t for t in cases if is_named(t.column) or t.column.looks("number", *DATED)], TIME_EVIDENCE
    )
    if not ranked or (
        ranked[0][0] < SURE_TIME and ends_are_named and not is_named(ranked[0][1].column)
    ):
        return None
    (best, time), (second, _) = ranked[0], ranked[1] if len(ranked) > 1 else (-100.0, None)
    # Of two true times, such as a start and an end, either will do.
    sure = best >= second + MARGIN or time.column.looks(*DATED) or is_named(time.column)
    return time.column if sure else None


def _whole_time(columns: list[Profile], time: Profile) -> tuple[int, ...]:
    """With the columns that complete it: a date for a time of day, and the reverse."""

    def nearest(test: Callable[[Profile], bool]) -> list[int]:
        places = [
            c.place for c in columns if test(c) and not known.OTHER_TIMES.intersection(c.words)
        ]
        return sorted(places, key=lambda place: abs(place - time.place))[:1]

    calendar = [nearest(lambda c, n=name: c.plain == n) for name in ("year", "month", "day")]  # type: ignore[misc]
    if time.looks("clock"):
        day = nearest(lambda c: c.looks("day")) or (
            [p for (p,) in calendar] if all(calendar) else calendar[2]
        )
        return (*day, time.place)
    if time.looks("day"):
        return (time.place, *nearest(lambda c: c.looks("clock") and not c.plain.startswith("dur")))
    if all(calendar) and [time.place] in calendar:
        return tuple(place for (place,) in calendar)
    return (time.place,)


def _ends(free: list[Profile], has_header: bool, advice: str) -> Ends:
    def promise(column: Profile) -> tuple[bool, ...]:
        return column.place not in by_name, not known.role_of(column), not column.looks(*ADDRESSES)

    if any(column.values for column in free) and not has_header:
        free = [column for column in free if column.values]
    by_name = [free[i].place for i in known.named_ends(tuple(c.name for c in free)) or ()]
    likely = sorted(sorted(free, key=promise)[:MOST_WEIGHED], key=lambda column: column.place)
    first_two = (
        [] if has_header else [c for c in likely if not c.counts_rows or len(likely) < 3][:2]
    )
    cases = [Ends(a, b, [a, b] == first_two) for a, b in permutations(likely, 2)]
    ranked = _ranked(cases, ENDS_EVIDENCE)
    if not ranked:
        raise InputError(f"cannot tell the source's and the target's columns {advice}")
    best, ends = ranked[0]
    rivals = [
        (score, e) for score, e in ranked if {e.source, e.target} != {ends.source, ends.target}
    ]
    alone = sum(bool(column.values) and not column.counts_rows for column in free) == 2
    if rivals and (best < rivals[0][0] + MARGIN or (best < SURE_ENDS and not alone)):
        both = (f"{e.source.place + 1} and {e.target.place + 1}" for e in (ends, rivals[0][1]))
        raise InputError(
            "cannot tell the source's and the target's columns, "
            f"which may be {', or '.join(both)}, {advice}"
        )
    return ends
