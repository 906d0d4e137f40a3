"""Guesses how a text table is laid out: its delimiter, its header and where its rows begin."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from coterie.reading.guessing.names import named_ends, named_time
from coterie.reading.guessing.profiles import is_time, plain_name

SPACES = " "  # stands for any run of spaces and tabs
DELIMITERS = ("\t", ";", ",", "|", SPACES)  # in order of preference
SAMPLE_LINES = 1000
HEADER_LINES = 100  # a header is recognized by its names only among so many first lines
MAX_NAMES = 1000  # and only so many of its names are looked at
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?[,;\t]*')  # as Excel writes it
_DECLARED_FIELDS = re.compile(r"#fields[\t:]", re.IGNORECASE)  # as Zeek and W3C logs have it
_COMMENT_PREFIX = re.compile(r"^\s*[#%]+(fields[\t:,;| ] *| *)", re.IGNORECASE)

Rows = dict[int, list[str]]  # rows of cells by the index of their line


class TextLayout(NamedTuple):
    """How a text table is laid out.

    Attributes:
        delimiter: What separates its cells.
        names: The names in its header, or an empty list if it has none.
        first_row: The index of the first line after any titles and the header.
        rows: A sample of its rows.
    """

    delimiter: str
    names: list[str]
    first_row: int
    rows: list[list[str]]


def split_line(line: str, delimiter: str) -> list[str]:
    """Return the trimmed cells of one line."""
    if delimiter == SPACES:
        if '"' not in line:
            return line.split()
        line = line.replace("\t", " ").strip()
    elif line and '"' not in line and "\r" not in line:
        return list(map(str.strip, line.split(delimiter)))
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def is_comment(line: str) -> bool:
    """Return whether a line or a cell begins as a comment does."""
    return line.lstrip().startswith(("#", "%"))


def find_layout(lines: list[str], chosen_columns: Sequence[str] | None) -> TextLayout | None:
    """Return the layout of a table that begins with these lines, or None if they do not show it.

    A line that begins with `#fields`, or has the user's `chosen_columns` or the usual names of a
    source and a target, is the header. Without such a line, the values decide.
    """
    lines = lines[:SAMPLE_LINES]
    delimiters = _possible_delimiters(lines)
    for index, line in enumerate(lines[:HEADER_LINES]):
        for delimiter in delimiters:
            names = split_line(_COMMENT_PREFIX.sub("", line), delimiter)
            is_declared = len(names) > 1 and _DECLARED_FIELDS.match(line)
            if not (is_declared or _has_known_names(names, chosen_columns)):
                continue
            if layout := _layout_under_header(lines, index, names, delimiter):
                return layout
    layouts = (_layout_from_values(lines, delimiter) for delimiter in delimiters)
    return _best_layout([layout for layout in layouts if layout])


def _possible_delimiters(lines: list[str]) -> Sequence[str]:
    declared = _DECLARED_DELIMITER.fullmatch(lines[0].rstrip(" ")) if lines else None
    return (declared[1],) if declared and declared[1] in DELIMITERS else DELIMITERS


def _data_rows(lines: list[str], delimiter: str, start: int = 0) -> Rows:
    """Split the lines from `start` on, and leave out those that are empty or surely comments."""
    rows = enumerate((split_line(line, delimiter) for line in lines[start:]), start)
    return {index: row for index, row in rows if any(row) and not _is_surely_comment(row[0])}


def _is_surely_comment(cell: str) -> bool:
    """Return whether a row's first cell begins a comment, and is not an id such as `#ana`."""
    return cell[:2].strip() in ("#", "%", "##", "%%") or cell.lower() in ("#types", "#close")


def _has_known_names(names: list[str], chosen_columns: Sequence[str] | None) -> bool:
    if wanted := [name for name in chosen_columns or () if not str(name).strip().isdecimal()]:
        return set(map(plain_name, wanted)) <= set(map(plain_name, names))
    ends = named_ends(tuple(names[:MAX_NAMES]))
    if ends is None or any(map(is_time, names)):
        return False
    # "a,b" is as likely two ids as two names.
    return len(names[ends[0]]) > 1 or named_time(tuple(names[:MAX_NAMES])) is not None


def _layout_under_header(
    lines: list[str], index: int, names: list[str], delimiter: str
) -> TextLayout | None:
    """Return the layout with line `index` as its header, unless that line is just a sentence."""
    rows = list(_data_rows(lines, delimiter, index + 1).values())
    names = _with_row_name_column(names, rows)
    rows_fit = any(len(row) == len(names) and any(map(is_time, row)) for row in rows)
    # A sentence such as "Mail from A to B" has the right words too.
    is_sentence = len(names) > 3 if delimiter == SPACES else len(names) < 2
    is_declared = _DECLARED_FIELDS.match(lines[index]) and len(names) in map(len, rows or [names])
    if rows_fit or is_declared or not (is_comment(lines[index]) or is_sentence):
        return TextLayout(delimiter, names, index + 1, rows)
    return None


def _with_row_name_column(names: list[str], rows: list[list[str]]) -> list[str]:
    """Add an empty first name if the rows begin with R's row names, which its header omits."""
    longer = [row for row in rows if len(row) == len(names) + 1]
    is_shifted = 2 * len(longer) > len(rows) and any(row[-1] for row in longer)
    time = named_time(tuple(names[:MAX_NAMES]))
    if time is not None and longer and not is_time(longer[0][time + 1]):
        return names
    return ["", *names] if is_shifted and len({row[0] for row in longer}) == len(longer) else names


def _layout_from_values(lines: list[str], delimiter: str) -> TextLayout | None:
    """Take the lines of the commonest width as the rows, and prefer lines that hold a time."""
    split = _data_rows(lines, delimiter)
    timed = {index: row for index, row in split.items() if len(row) > 1 and any(map(is_time, row))}
    candidates = timed or split
    widths = Counter(len(row) for row in candidates.values() if len(row) > 1)
    if not widths:
        return None
    width = widths.most_common(1)[0][0]
    rows = [row for row in candidates.values() if len(row) == width]
    first = next(index for index, row in candidates.items() if len(row) == width)
    index, names = _line_above(split, first, rows)
    if names and all(names[1:-1]) and not is_comment(lines[index]):
        if set(filter(None, names)).isdisjoint(cell for row in rows for cell in row):
            return TextLayout(delimiter, names, index + 1, rows)
        first = index  # its names occur as ids, so it is a damaged row and no header
    # An earlier line that begins with a time may be a damaged row, so it must be read as one.
    doubtful = [index for index, row in split.items() if len(row) > 1 and is_time(row[0])]
    return TextLayout(delimiter, [], min([first, *doubtful]), rows)


def _line_above(split: Rows, first: int, rows: list[list[str]]) -> tuple[int, list[str]]:
    """Return the index and the cells of the last possible header above the rows, or no cells."""
    width = len(rows[0])
    if above := [index for index, row in split.items() if index < first and len(row) == width]:
        return above[-1], split[above[-1]]
    has_row_names = width > 3 and [row[0] for row in rows[:2]] == ["1", "2"]
    if has_row_names and len(split.get(first - 1, ())) == width - 1:
        return first - 1, ["", *split[first - 1]]
    return first, []


def _best_layout(layouts: list[TextLayout]) -> TextLayout | None:
    """Among the layouts that explain many rows, return the first with three columns or more."""
    most_rows = max((len(layout.rows) for layout in layouts), default=0)
    good = [layout for layout in layouts if 2 * len(layout.rows) > most_rows]
    return next((layout for layout in good if len(layout.rows[0]) > 2), good[0] if good else None)
