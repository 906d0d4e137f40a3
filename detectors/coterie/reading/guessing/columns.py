"""Chooses the columns that hold the time, the source and the target."""

from collections.abc import Mapping, Sequence
from itertools import permutations
from typing import Any, NamedTuple

from coterie.errors import InputError, LimitError, shown
from coterie.reading.context import ReadContext
from coterie.reading.diagnostics import Diagnostics
from coterie.reading.guessing import names as known
from coterie.reading.guessing.ends import COLUMNS_SHOWN, Candidates, described
from coterie.reading.guessing.profiles import ColumnProfile, plain_name
from coterie.reading.guessing.time_columns import guess_time, time_parts, zone_place
from coterie.settings import Settings

STANDARD_NAMES = frozenset({"time", "source", "target"})
MAX_COLUMNS = 16_384
MAX_SAMPLE_CELLS = 200_000


class EdgeColumns(NamedTuple):
    """The places, from 0, of the columns that make an edge.

    Attributes:
        time: The time's columns by their roles, such as `date` and `clock`. There may be none.
        source: The source's column.
        target: The target's column, or None if `links` takes its place.
        guessed: Whether the values decided and not just the names, so that the user should check.
        two_kinds: Whether the names say that sources and targets are different kinds of thing.
        zone: The column with the zone of each time, if there is one.
    """

    time: Mapping[str, int]
    source: int
    target: int | None
    guessed: bool = False
    two_kinds: bool = False
    zone: int | None = None

    @property
    def ends(self) -> list[int]:
        """The places of the source and of any target."""
        return [self.source] if self.target is None else [self.source, self.target]

    @property
    def places(self) -> list[int]:
        """The places of all these columns, beginning with the time's."""
        return [*self.time.values(), *([] if self.zone is None else [self.zone]), *self.ends]

    def moved(self, names: Sequence[str], other_names: Sequence[str]) -> "EdgeColumns | None":
        """Return the columns of the same names under another header, or None if it lacks one."""
        if list(names) == list(other_names):
            return self
        other = {plain_name(name): place for place, name in reversed(list(enumerate(other_names)))}
        if not all(plain_name(names[place]) in other for place in self.places):
            return None
        new: dict[Any, int] = {place: other[plain_name(names[place])] for place in self.places}
        time = {role: new[place] for role, place in self.time.items()}
        return self._replace(
            time=time, source=new[self.source], target=new.get(self.target), zone=new.get(self.zone)
        )

    def labels(self, names: Sequence[str]) -> dict[str, str | None]:
        """Return what to call the time, source and target columns of a table with this header."""

        def label(place: int) -> str:
            return names[place] if place < len(names) and names[place] else f"column {place + 1}"

        time = " + ".join(map(label, self.time.values())) or None
        target = None if self.target is None else label(self.target)
        return {"time": time, "source": label(self.source), "target": target}

    def announce(
        self, names: Sequence[str], links: Sequence[str] | None, diagnostics: Diagnostics
    ) -> None:
        """Tell the user which columns are read, and of any mail recipients that are not."""
        roles = [
            f"{role}: {shown(label) if label in names else label or 'now'}"
            for role, label in self.labels(names).items()
        ]
        if links:
            roles[-1] = f"links: {', '.join(map(shown, links))}"
        diagnostics.note(", ".join(roles), self.guessed)
        for place, name in enumerate(() if links else names):
            if known.COPIES.fullmatch(plain_name(name)) and place != self.target:
                diagnostics.note(f"the recipients in {shown(name)} are not read")


def choose_columns(
    names: Sequence[str],
    rows: Sequence[Sequence[Any]],
    settings: Settings,
    context: ReadContext,
    taken: Sequence[int] = (),
) -> EdgeColumns:
    """Return the columns that the user chose, or else guess them.

    Args:
        names: The header, which may be empty.
        rows: The first rows.
        settings: With `links` there is no target to find.
        context: Its options may name the columns, or give a time to rows that have none.
        taken: The columns of `amount` and `links`, which are never guessed to be anything else.

    Raises:
        InputError: If the user's choice is wrong, or no guess is clearly right.
    """
    width, chosen = len(names) or max(map(len, rows), default=0), context.options.columns
    if width > MAX_COLUMNS:
        raise LimitError(f"more than the limit of {MAX_COLUMNS} columns")
    if width == 3 and set(names) == STANDARD_NAMES and not (chosen or settings.links):
        time, source, target = map(names.index, ("time", "source", "target"))
        return EdgeColumns({"time": time}, source, target)
    rows = rows[: max(20, MAX_SAMPLE_CELLS // max(1, width))]
    profiles = [
        ColumnProfile(i, names[i] if names else "", [r[i] if i < len(r) else None for r in rows])
        for i in range(width)
    ]
    free = [column for column in profiles if column.place not in taken]
    if chosen:
        columns = _chosen_columns(chosen, names, profiles, settings, context.diagnostics)
    else:
        columns = _guessed_columns(names, free, settings, context)
    others = [column for column in profiles if column.place not in columns.ends]
    zone = zone_place(others, dict(columns.time), settings.timezone, context.diagnostics)
    return columns._replace(zone=zone)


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


def _roles_asked(settings: Settings) -> str:
    return "TIME,SOURCE" if settings.links else "TIME,SOURCE,TARGET"


def _chosen_columns(
    chosen: Sequence[str],
    names: Sequence[str],
    profiles: list[ColumnProfile],
    settings: Settings,
    diagnostics: Diagnostics,
) -> EdgeColumns:
    option = diagnostics.option("columns")
    places = [place_of(str(wanted).strip(), names, len(profiles), option) for wanted in chosen]
    number, word = (2, "two") if settings.links else (3, "three")
    if len(places) != number or len(set(places)) != number:
        why = f", since {diagnostics.option('links')} replaces the target" * (number == 2)
        raise InputError(
            f"{option}: expected {word} different columns, as {_roles_asked(settings)}{why}"
        )
    time, source, *target = (profiles[place] for place in places)
    parts = time_parts([column for column in profiles if column not in (source, *target)], time)
    if not target:
        return EdgeColumns(parts, source.place, None)
    two_kinds = known.are_two_kinds(source, target[0])
    return EdgeColumns(parts, source.place, target[0].place, two_kinds=two_kinds)


def _guessed_columns(
    names: Sequence[str], columns: list[ColumnProfile], settings: Settings, context: ReadContext
) -> EdgeColumns:
    """Guess the time first, and then the ends among the columns that are left."""
    diagnostics, end_count = context.diagnostics, 1 if settings.links else 2
    advice = f"give {diagnostics.option('columns')} {_roles_asked(settings)}"
    named_ends = _named_ends(columns, end_count)
    time = guess_time(columns, named_ends) if len(columns) > end_count else None
    needs_time = context.options.now is None or (named_ends is None and len(columns) > end_count)
    if time is None and needs_time:
        listed = ", ".join(map(described, columns[: 2 * COLUMNS_SHOWN])) or "0 columns"
        if len(columns) <= end_count and known.named_time(tuple(names)) is not None:
            raise InputError(f"an end of the edge is missing, among {listed}; {advice}")
        raise InputError(f"cannot tell the time's column among {listed}; {advice}")
    parts = time_parts(columns, time) if time else {}
    free = [column for column in columns if column.place not in parts.values()]
    hint = _links_hint(free, diagnostics) if context.options.whole and not settings.links else None
    candidates = Candidates(free, bool(names), f"{advice}, or {hint}" if hint else advice)
    ends = [candidates.account()] if settings.links else list(candidates.source_and_target())
    if hint:
        diagnostics.note(hint)
    places = tuple(column.place for column in ends)
    _refuse_repeated_names(names, (*parts.values(), *places), advice)
    guessed = time is not None and (named_ends != places or known.time_rank(time) is None)
    if settings.links:
        return EdgeColumns(parts, places[0], None, guessed)
    return EdgeColumns(parts, places[0], places[1], guessed, known.are_two_kinds(*ends))


def _named_ends(columns: list[ColumnProfile], count: int) -> tuple[int, ...] | None:
    """Return the places of both ends, or of the account alone, if the names show them."""
    if count == 1:
        return next(((c.place,) for c in columns if known.is_account(c)), None)
    found = known.named_ends(tuple(column.name for column in columns))
    return found and tuple(columns[index].place for index in found)


def _links_hint(columns: list[ColumnProfile], diagnostics: Diagnostics) -> str | None:
    """Return advice to give `links`, if one party has several things that others may share."""
    shared = [column for column in columns if known.is_shareable(column)]
    parties = [column for column in columns if column not in shared]
    has_two_parties = any(known.role_of(column) == "target" for column in parties) or any(
        known.pair_rank(*pair) is not None for pair in permutations(shared[:COLUMNS_SHOWN], 2)
    )
    if len(shared) < 2 or has_two_parties or not any(map(known.is_account, parties)):
        return None
    listed = ",".join(column.name for column in shared[:COLUMNS_SHOWN])
    listed = listed if listed.replace(",", "").replace(".", "").isidentifier() else repr(listed)
    return f"to find accounts that share values, give {diagnostics.option('links')} {listed}"


def _refuse_repeated_names(names: Sequence[str], places: Sequence[int], advice: str) -> None:
    for place in places:
        if names and names[place] and names.count(names[place]) > 1:
            name = shown(names[place])
            raise InputError(f"two columns are named {name}; choose by number, and {advice}")
