"""The interface between the reader and a file format.

A format only splits its input into cells. The reader does the rest, in the same way for every
format: it unpacks archives, chooses the columns, parses ids and times, applies `where` and
`amount`, and keeps the original rows.

To add a format, write one module that defines a `FileFormat`, and list that in `registry.FORMATS`.
If the data can be loaded as a data frame, the whole module is this:

    def read_example(data: Data, context: ReadContext) -> InputTable:
        with parsing_errors("example data"), open_data(data) as file:
            return frame_table(load_example(file))

    EXAMPLE = FileFormat(lambda head: head.startswith(b"EXAMPLE"), read_example)

`frames.frame_table` builds the `InputTable` from a frame. `frames.batched_table` builds it from a
series of frames, and `records.record_table` from dictionaries or tuples. Only a format that suits
none of those builds its own `InputTable` and `Cells`.

The service reads bodies from strangers. So if a small file of the format can stand for a large
table, check the size first with the guards in `coterie.reading.expansion`.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from coterie.core.arrays import Flags, Ints
from coterie.reading.cells import Column, FullRows
from coterie.reading.context import ReadContext
from coterie.reading.guessing.columns import EdgeColumns
from coterie.reading.raw_input import Data


class FileFormat(NamedTuple):
    """A format's entry in the registry.

    Attributes:
        recognizes: Returns whether an input with this start has the format. It gets the first 512
            bytes of a file, but perhaps as few as 6 of a pipe.
        read: Opens the data, which is already unpacked, as a table. It returns None if the data
            is empty, and raises `InputError` if it is damaged. It may be called twice.
    """

    recognizes: Callable[[bytes], bool]
    read: Callable[[Data, ReadContext], "InputTable | None"]


class Cells(NamedTuple):
    """A batch of rows, with their cells as the input has them.

    A column is known by its *place*, which counts from 0. The functions are called only if the
    settings need their results, so that the usual case reads three columns and no more.

    Attributes:
        numbers: Each row's line or row number, from 1, for messages.
        columns: The columns that the reader asked for, by place.
        whole: Returns the rows with all their columns.
        column: Returns any other column by its place, if the table does not have `has_fields`.
        records: Returns each row as a mapping, if the table does have `has_fields`.
        cut_short: Why a row is incomplete, by its number. It is a bad row only if `where` keeps it.
    """

    numbers: Sequence[int] | Ints
    columns: dict[int, Column]
    whole: Callable[[], FullRows]
    column: Callable[[int], Column] = lambda _: []
    records: Callable[[], list[Any]] = list
    cut_short: Mapping[int, str] = {}

    def taken(self, kept: Flags) -> "Cells":
        """Return only the rows that the mask keeps."""
        rows = np.flatnonzero(kept)

        def picked(items: Any) -> Any:
            return [items[i] for i in rows.tolist()] if isinstance(items, list) else items[rows]

        return Cells(
            np.asarray(self.numbers)[rows],
            {place: picked(column) for place, column in self.columns.items()},
            lambda: picked(self.whole()),
            lambda place: picked(self.column(place)),
            lambda: picked(self.records()),
            self.cut_short,
        )


class NonEdgeRows(NamedTuple):
    """The rows that a format defines as something other than an edge, which are left out.

    Attributes:
        place: The column that marks them.
        values: The cells that mark them, in capitals.
        reason: The end of the note "left out 3 rows ...".
    """

    place: int
    values: tuple[str, ...]
    reason: str


@dataclass
class InputTable:
    """One file or frame that is ready to be read. Only the first three fields are required.

    Attributes:
        names: The names of the columns, or an empty list if there is no header.
        sample: The first rows, from which the reader guesses the time, source and target columns.
        batches: Takes the places of the columns to read, and yields all the rows, the sample too.
            The time's places come first. It is called only once, so it may consume a stream.
        columns: The time, source and target columns, if the format fixes them.
        non_edges: The rows to leave out, if the format has such rows.
        has_fields: Whether each row names its own columns, as in JSON, so that rows may differ.
        labels: What `where` and `amount` call the columns, if `names` is empty.
        notes: What the user should know about how the table was opened.
    """

    names: list[str]
    sample: list[Sequence[Any]]
    batches: Callable[[list[int]], Iterator[Cells]]
    columns: EdgeColumns | None = None
    non_edges: NonEdgeRows | None = None
    has_fields: bool = False
    labels: list[str] | None = None
    notes: Sequence[str] = ()

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.names) or max(map(len, self.sample), default=0)


def distinct_names(names: Sequence[str], width: int) -> list[str]:
    """Return a different name for each column: `column2` for a missing one, `x_3` for a repeat."""
    found: dict[str, None] = {}
    for place in range(width):
        name = names[place] if place < len(names) and names[place] else f"column{place + 1}"
        while name in found:
            name += f"_{place + 1}"
        found[name] = None
    return list(found)


def unique_names(names: Sequence[str]) -> list[str]:
    """Return names as they are, even an empty one, unless some are repeated."""
    return list(names) if len(set(names)) == len(names) else distinct_names(names, len(names))


def column_of(rows: Sequence[Sequence[Any]], place: int) -> list[Any]:
    """Return one column of some rows, with None for a row that is too short."""
    return [row[place] if place < len(row) else None for row in rows]
