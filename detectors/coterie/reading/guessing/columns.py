"""Chooses the columns that hold the time, the source and the target."""

from collections.abc import Callable, Sequence
from itertools import permutations
from typing import Any, NamedTuple

from coterie.errors import InputError, LimitError, shown
from coterie.reading.context import ReadContext
from coterie.reading.diagnostics import Diagnostics
from coterie.reading.guessing import names as known
from coterie.reading.guessing.evidence import (
    ADDRESSES,
    DATED,
    ENDS_EVIDENCE,
    TIME_EVIDENCE,
    EndsCandidate,
    TimeCandidate,
    ranked,
)
from coterie.reading.guessing.profiles import ColumnProfile, plain_name

STANDARD_NAMES = frozenset({"time", "source", "target"})
MAX_COLUMNS = 16_384
MAX_CANDIDATES = 24  # only so many of the most promising columns are scored
MAX_SAMPLE_CELLS = 200_000
MARGIN = 1.0  # by which the best score must lead the next
MIN_TIME_SCORE = MIN_ENDS_SCORE = 4.0  # needed where a table offers a choice


class EdgeColumns(NamedTuple):
    """The places, from 0, of the columns that make an edge.

    Attributes:
        time: The time's columns. There may be several, such as a date and a time of day, or none.
        source: The source's column.
        target: The target's column.
        guessed: Whether the values decided and not just the names, so that the user should check.
        two_kinds: Whether the names say that sources and targets are different kinds of thing.
    """

    time: tuple[int, ...]
    source: int
    target: int
    guessed: bool = False
    two_kinds: bool = False

    @property
    def places(self) -> list[int]:
        """The places of all these columns, beginning with the time's."""
        return [*self.time, self.source, self.target]

    def labels(self, names: Sequence[str]) -> dict[str, str | None]:
        """Return what to call the time, source and target columns of a table with this header."""

        def label(place: int) -> str:
            return names[place] if place < len(names) and names[place] else f"column {place + 1}"

        time = " + ".join(map(label, self.time)) or None
        return {"time": time, "source": label(self.source), "target": label(self.target)}

    def announce(self, names: Sequence[str], diagnostics: Diagnostics) -> None:
        """Tell the user which columns are read, and of any mail recipients that are not."""
        roles = (
            f"{role}: {shown(label) if label in names else label or 'now'}"
            for role, label in self.labels(names).items()
        )
        diagnostics.note(", ".join(roles), self.guessed)
        for name in names:
            if plain_name(name) in ("cc", "bcc") and name != names[self.target]:
                diagnostics.note(f"the recipients in {shown(name)} are not read")


def choose_columns(
    names: Sequence[str],
    rows: Sequence[Sequence[Any]],
    context: ReadContext,
    amount_place: int | None = None,
) -> EdgeColumns:
    """Return the columns that the user chose, or else guess them.

    Args:
        names: The header, which may be empty.
        rows: The first rows.
        context: Its options may name the columns, or give a time to rows that have none.
        amount_place: A column that is never guessed, since it holds the amount.

    Raises:
        InputError: If the user's choice is wrong, or no guess is clearly the best.
    """
    width, chosen = len(names) or max(map(len, rows), default=0), context.options.columns
    if width > MAX_COLUMNS:
        raise LimitError(f"more than the limit of {MAX_COLUMNS} columns")
    if width == 3 and set(names) == STANDARD_NAMES and not chosen:
        return EdgeColumns((names.index("time"),), names.index("source"), names.index("target"))
    rows = rows[: max(20, MAX_SAMPLE_CELLS // max(1, width))]
    profiles = [
        ColumnProfile(i, names[i] if names else "", [row[i] for row in rows if i < len(row)])
        for i in range(width)
    ]
    option = context.diagnostics.option("columns")
    if chosen:
        return _chosen_columns(chosen, names, profiles, option)
    listed = ", ".join(map(shown, names[:20])) or f"{width} columns with no header"
    advice = f"among {listed}; give {option} TIME,SOURCE,TARGET"
    needs_time = context.options.now is None
    return _guessed_columns(names, profiles, amount_place, needs_time, advice)


def place_of(wanted: str, names: Sequence[str], width: int, setting: str) -> int:
    """Return the place of the column that `setting` gives by its name or by its number from 1."""
    if wanted in names:
        return names.index(wanted)
    if wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= width:
        return int(wanted) - 1
    plain = plain_name(wanted)
    plain_names = list(map(plain_name, names)) or [f"column{i + 1}" for i in range(width)]
    if plain and plain in plain_names:
        return plain_names.index(plain)
    present = ", ".join(map(shown, names[:50])) or f"column1 to column{width}"
    raise InputError(f"{setting}: there is no column {shown(wanted)}, only {present}")


def _chosen_columns(
    chosen: Sequence[str], names: Sequence[str], profiles: list[ColumnProfile], option: str
) -> EdgeColumns:
    places = [place_of(str(wanted).strip(), names, len(profiles), option) for wanted in chosen]
    if len(places) != 3 or len(set(places)) != 3:
        raise InputError(f"{option}: expected three different columns, as TIME,SOURCE,TARGET")
    time, source, target = places
    two_kinds = known.are_two_kinds(profiles[source], profiles[target])
    return EdgeColumns(_time_places(profiles, profiles[time]), source, target, two_kinds=two_kinds)


def _guessed_columns(
    names: Sequence[str],
    profiles: list[ColumnProfile],
    amount_place: int | None,
    needs_time: bool,
    advice: str,
) -> EdgeColumns:
    """Guess the time first, and then the ends among the columns that are left."""
    columns = [column for column in profiles if column.place != amount_place]
    named_ends = known.named_ends(
        tuple("" if place == amount_place else name for place, name in enumerate(names))
    )
    time = _guess_time(columns, named_ends)
    if time is None and (needs_time or (named_ends is None and len(columns) > 2)):
        raise InputError(f"cannot tell the time's column {advice}")
    time_places = _time_places(columns, time) if time else ()
    free = [column for column in columns if column.place not in time_places]
    source, target, _ = _guess_ends(free, bool(names), advice)
    places = (source.place, target.place)
    _refuse_repeated_names(names, (*time_places, *places), advice)
    guessed = time is not None and (named_ends != places or known.time_rank(time) is None)
    return EdgeColumns(time_places, *places, guessed, known.are_two_kinds(source, target))


def _refuse_repeated_names(names: Sequence[str], places: Sequence[int], advice: str) -> None:
    for place in places:
        if names and names[place] and names.count(names[place]) > 1:
            name = shown(names[place])
            raise InputError(f"two columns are named {name}; choose by number {advice}")


def _most_promising(
    columns: list[ColumnProfile], key: Callable[[ColumnProfile], tuple[bool, ...]]
) -> list[ColumnProfile]:
    """Return the few columns that sort first by `key`, in the order of the table."""
    return sorted(sorted(columns, key=key)[:MAX_CANDIDATES], key=lambda column: column.place)


def _has_time_name(column: ColumnProfile) -> bool:
    return known.time_rank(column) is not None or column.plain in known.COUNTERS


def _guess_time(
    columns: list[ColumnProfile], named_ends: tuple[int, int] | None
) -> ColumnProfile | None:
    """Return the column that holds the time, or None if none clearly does."""
    if len(columns) < 3:
        return None
    free = [column for column in columns if column.place not in (named_ends or ())]
    likely = _most_promising(free, lambda c: (not _has_time_name(c), not c.looks_like(*DATED)))
    candidates = [
        TimeCandidate(column, [other for other in likely if other is not column])
        for column in likely
        if _has_time_name(column) or column.looks_like("number", *DATED)
    ]
    if not (ranking := ranked(candidates, TIME_EVIDENCE)):
        return None
    score, (best, _) = ranking[0]
    if _has_time_name(best):
        return best
    if named_ends and score < MIN_TIME_SCORE:
        return None
    leads = len(ranking) == 1 or score >= ranking[1][0] + MARGIN
    # Of two true times, such as a start and an end, either will do.
    return best if leads or best.looks_like(*DATED) else None


def _time_places(columns: list[ColumnProfile], time: ColumnProfile) -> tuple[int, ...]:
    """Return the time's place with those that complete it, such as a date for a time of day."""
    usable = [column for column in columns if not column.has_word(known.OTHER_TIMES)]
    usable.sort(key=lambda column: abs(column.place - time.place))

    def nearest(test: Callable[[ColumnProfile], bool]) -> list[int]:
        return [column.place for column in usable if test(column)][:1]

    def named(name: str) -> list[int]:
        return nearest(lambda column: column.plain == name)

    calendar = [*named("year"), *named("month"), *named("day")]
    has_calendar = len(calendar) == 3
    if time.looks_like("clock"):
        date = nearest(lambda column: column.looks_like("day"))
        return (*(date or (calendar if has_calendar else named("day"))), time.place)
    if time.looks_like("day"):
        clock = nearest(lambda c: c.looks_like("clock") and not c.plain.startswith("dur"))
        return (time.place, *clock)
    return tuple(calendar) if has_calendar and time.place in calendar else (time.place,)


def _guess_ends(free: list[ColumnProfile], has_header: bool, advice: str) -> EndsCandidate:
    """Return the source and the target, or raise `InputError` if no pair is clearly the best."""
    if not has_header:
        free = [column for column in free if column.values] or free
    ranking = ranked(_ends_candidates(free, has_header), ENDS_EVIDENCE)
    if not ranking:
        raise InputError(f"cannot tell the source's and the target's columns {advice}")
    score, best = ranking[0]
    pair = {best.source, best.target}
    rivals = [entry for entry in ranking if {entry[1].source, entry[1].target} != pair]
    if not rivals:
        return best
    rival_score, rival = rivals[0]
    is_only_choice = sum(bool(column.values) and not column.counts_rows for column in free) == 2
    if score < rival_score + MARGIN or (score < MIN_ENDS_SCORE and not is_only_choice):
        both = (f"{ends.source.place + 1} and {ends.target.place + 1}" for ends in (best, rival))
        raise InputError(
            "cannot tell the source's and the target's columns, "
            f"which may be {', or '.join(both)}, {advice}"
        )
    return best


def _ends_candidates(free: list[ColumnProfile], has_header: bool) -> list[EndsCandidate]:
    named = [free[i] for i in known.named_ends(tuple(column.name for column in free)) or ()]
    likely = _most_promising(
        free, lambda c: (c not in named, not known.role_of(c), not c.looks_like(*ADDRESSES))
    )
    first_two = []
    if not has_header:
        first_two = [column for column in likely if not column.counts_rows or len(likely) < 3][:2]
    return [EndsCandidate(a, b, [a, b] == first_two) for a, b in permutations(likely, 2)]
