"""Chooses the files of a folder or an archive, and the sheets of a workbook, that are one table.

The table that most looks like edges is the *main* one. Others are read with it if they have its
columns, and are otherwise left out and named.
"""

import calendar
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import NamedTuple

from coterie.errors import InputError, LimitError
from coterie.reading.context import ReadContext
from coterie.reading.diagnostics import Diagnostics, some_names
from coterie.reading.formats.base import InputTable, column_of
from coterie.reading.formats.workbooks import Sheet
from coterie.reading.guessing.columns import EdgeColumns
from coterie.reading.guessing.profiles import plain_name
from coterie.reading.partitions import open_partitioned, partition_of
from coterie.reading.raw_input import size_of
from coterie.reading.unpacking import InputPart

ChooseColumns = Callable[[InputTable, EdgeColumns | None], EdgeColumns]
SilentContext = Callable[[], tuple[ReadContext, ChooseColumns]]
_MONTHS = {name.lower() for name in calendar.month_name}


class ChosenPart(NamedTuple):
    """A file or a sheet to read, and its columns if the main table has settled them."""

    part: InputPart
    columns: EdgeColumns | None = None


@dataclass
class _Glance:
    """What the start of a file or a sheet shows.

    Attributes:
        names: Its header.
        width: The number of its columns, which is 0 if it is empty or cannot be opened.
        columns: The time, source and target, if they can be found.
        notes: What the reader had to say in finding them.
        rank: Which is higher the more it looks like the main table.
    """

    part: InputPart
    names: Sequence[str] = ()
    width: int = 0
    is_broken: bool = False
    columns: EdgeColumns | None = None
    notes: Sequence[str] = ()
    rank: tuple[bool, bool, float] = (False, False, 0)

    @property
    def is_bare(self) -> bool:
        """Whether it has just a time, a source and a target, under names that say so."""
        columns = self.columns
        return bool(columns and self.width == 3 and not (columns.guessed or columns.two_kinds))

    @property
    def label(self) -> str:
        """Its name within its folder, archive or workbook."""
        return self.part.name.removeprefix(self.part.container or "").lstrip("/\\, ")

    @property
    def subject(self) -> str:
        """The first long word of its name, by which the parts of one export are alike."""
        name = self.part.data.name if isinstance(self.part.data, Sheet) else self.part.name
        words = re.findall(r"[^\W\d_]{4,}", PurePath(name).name.partition(".")[0].lower())
        return next((word for word in words if word not in _MONTHS and word.strip("abcdef")), "")


def choose_parts(
    parts: Sequence[InputPart], silent: SilentContext, diagnostics: Diagnostics
) -> list[ChosenPart]:
    """Return the parts to read, in their order. A file that the user named is always among them.

    Args:
        parts: The files and sheets of an input.
        silent: Gives a new context whose notes reach nobody, and the way to choose columns in it.
        diagnostics: Takes the notes on what is left out.
    """
    containers: dict[object, list[InputPart]] = {}
    for index, part in enumerate(parts):
        containers.setdefault(index if part.container is None else part.container, []).append(part)
    chosen = []
    for own in containers.values():
        if len(own) == 1:
            chosen.append(ChosenPart(own[0]))
        else:
            chosen += _one_table([_glance(part, silent) for part in own], diagnostics)
    return chosen


def _glance(part: InputPart, silent: SilentContext) -> _Glance:
    glance, (context, choose_columns) = _Glance(part), silent()
    try:
        if table := open_partitioned(part.data, partition_of(part.name), context):
            glance.names, glance.width = table.names, table.width
            glance.rank = (False, False, _estimated_rows(part, table))
            columns = glance.columns = choose_columns(table, None)
            glance.rank = (not columns.guessed, _has_repeats(table, columns), glance.rank[2])
            glance.notes = context.diagnostics.notes
    except LimitError as error:
        raise type(error)(f"{part.name}: {error}") from None
    except InputError:
        glance.is_broken = not glance.width
    return glance


def _estimated_rows(part: InputPart, table: InputTable) -> float:
    size = len(part.data.text) if isinstance(part.data, Sheet) else size_of(part.data)
    rows = table.sample[:20]
    return size * max(1, len(rows)) / (1 + sum(len(str(cell)) + 1 for row in rows for cell in row))


def _has_repeats(table: InputTable, columns: EdgeColumns) -> bool:
    """Return whether sources recur, which they do not in a table with one row for each account."""
    sources = list(map(str, column_of(table.sample, columns.source)))
    return len(set(sources)) < len(sources) or not sources


def _one_table(glances: list[_Glance], diagnostics: Diagnostics) -> list[ChosenPart]:
    main = max(glances, key=lambda glance: (glance.columns is not None, glance.rank))
    if main.columns is None:  # reading the likeliest first gives the most useful error
        return [ChosenPart(g.part) for g in sorted(glances, key=lambda g: g is not main)]
    for note in main.notes:
        diagnostics.note(note)
    chosen, left_out = [], []
    for glance in glances:
        if part := _as_part_of(main, glance):
            chosen.append(part)
        else:
            left_out.append(glance)
    _note_choice(main, chosen, left_out, diagnostics)
    return chosen


def _as_part_of(main: _Glance, other: _Glance) -> ChosenPart | None:
    """Return how to read a part together with the main table, or None if it is another table."""
    assert main.columns
    is_namesake = other.subject == main.subject
    if not other.width:  # a damaged part of the export must be an error, and never be left out
        is_alike = (
            is_namesake and PurePath(other.part.name).suffix == PurePath(main.part.name).suffix
        )
        is_sheet = isinstance(other.part.data, Sheet)
        return (
            ChosenPart(other.part) if not other.is_broken or (is_alike and not is_sheet) else None
        )
    if not (main.names and other.names):
        has_same_width = other.width == main.width and (is_namesake or other.columns)
        columns = None if main.names or other.names else main.columns
        return ChosenPart(other.part, columns) if has_same_width else None
    own, theirs = set(map(plain_name, main.names)), set(map(plain_name, other.names))
    is_close = own <= theirs or theirs <= own or 2 * len(own & theirs) >= len(own | theirs)
    columns = main.columns.moved(main.names, other.names)
    if columns and (own == theirs or (is_close and is_namesake)):
        return ChosenPart(other.part, columns)
    return ChosenPart(other.part) if is_namesake and main.is_bare and other.is_bare else None


def _note_choice(
    main: _Glance, chosen: list[ChosenPart], left_out: list[_Glance], diagnostics: Diagnostics
) -> None:
    if not left_out:
        return
    if isinstance(main.part.data, Sheet):
        remedy = f"{diagnostics.option('sheet')} chooses another sheet"
    else:
        remedy = "to read another file, name it"
    names = some_names([glance.label for glance in left_out])
    diagnostics.note(
        f"warning: read {main.label}{' and those like it' * (len(chosen) > 1)}, and left out "
        f"what has other columns: {names}; {remedy}"
    )
