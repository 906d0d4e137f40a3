"""How a text table is laid out: its delimiter, its header and where its rows begin."""

import csv
import re
from collections import Counter
from typing import NamedTuple

from coterie.reading.context import ReadContext
from coterie.reading.formats.base import SAMPLE
from coterie.reading.guessing.names import named_ends, named_time
from coterie.reading.guessing.profiles import is_time, plain_name

SPACES = " "  # stands for any run of spaces and tabs
DELIMITERS = ("\t", ";", ",", "|", SPACES)


class Layout(NamedTuple):
    delimiter: str
    names: list[str]  # empty if there is no header
    first: int  # the index of the first line after titles and header
    rows: list[list[str]]  # a sample


def split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        if '"' not in line:
            return line.split()
        line = line.replace("\t", " ").strip()
    elif line and '"' not in line and "\r" not in line:
        return list(map(str.strip, line.split(delimiter)))
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%"))


def find_layout(lines: list[str], reading: ReadContext) -> Layout | None:
    """None if these lines do not show it yet."""
    lines = lines[:SAMPLE]
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0].rstrip(" ")) if lines else None
    delimiters = (declared[1],) if declared and declared[1] in DELIMITERS else DELIMITERS
    for place, line in enumerate(lines[:100]):
        for delimiter in delimiters:
            names = split_line(
                re.sub(r"^\s*[#%]+(fields[\t:,;| ] *| *)", "", line, flags=re.IGNORECASE), delimiter
            )
            if _is_header(names, reading):
                rows = [split_line(line, delimiter) for line in lines[place + 1 :]]
                rows = [row for row in rows if any(row) and not _is_remark(row)]
                names = _with_row_names(names, rows)
                # A sentence such as "Mail from A to B" has the right words too.
                fits = any(len(row) == len(names) and any(map(is_time, row)) for row in rows)
                wordy = len(names) > 3 if delimiter == SPACES else len(names) < 2
                if fits or not (is_comment(line) or wordy):
                    return Layout(delimiter, names, place + 1, rows)
    layouts = [_by_values(lines, delimiter) for delimiter in delimiters]
    best = max((len(layout.rows) for layout in layouts if layout), default=0)
    good = [layout for layout in layouts if layout and 2 * len(layout.rows) > best]
    return next((layout for layout in good if len(layout.rows[0]) > 2), good[0] if good else None)


def _with_row_names(names: list[str], rows: list[list[str]]) -> list[str]:
    """R writes a name before each row, but no cell for those in the header."""
    longer = [row for row in rows if len(row) == len(names) + 1]
    shifted = 2 * len(longer) > len(rows) and any(row[-1] for row in longer)
    time = named_time(tuple(names[:1000]))
    if time is not None and longer and not is_time(longer[0][time + 1]):
        return names
    return ["", *names] if shifted and len({row[0] for row in longer}) == len(longer) else names


def _is_remark(row: list[str]) -> bool:
    return row[0][:2].strip() in ("#", "%", "##", "%%") or row[0].lower() in ("#types", "#close")


def _is_header(names: list[str], reading: ReadContext) -> bool:
    if wanted := [
        name for name in reading.options.columns or () if not str(name).strip().isdecimal()
    ]:
        return set(map(plain_name, wanted)) <= set(map(plain_name, names))
    ends = named_ends(tuple(names[:1000]))
    if ends is None or any(map(is_time, names)):
        return False
    # "a,b" is as likely two ids as two names.
    return len(names[ends[0]]) > 1 or named_time(tuple(names[:1000])) is not None


def _by_values(lines: list[str], delimiter: str) -> Layout | None:
    """The rows are the lines of the commonest width. One with no time above them is a header."""
    split = [(place, split_line(line, delimiter)) for place, line in enumerate(lines)]
    split = [(place, row) for place, row in split if any(row) and not _is_remark(row)]
    timed = [(place, row) for place, row in split if len(row) > 1 and any(map(is_time, row))]
    widths = Counter(len(row) for _, row in timed or split if len(row) > 1)
    if not widths:
        return None
    width = widths.most_common(1)[0][0]
    rows = [(place, row) for place, row in timed or split if len(row) == width]
    first = rows[0][0]
    above = [(place, row) for place, row in split if place < first and len(row) == width]
    if not above and width > 3 and [row[0] for _, row in rows[:2]] == ["1", "2"]:
        above = [
            (place, ["", *row])
            for place, row in split
            if place == first - 1 and len(row) == width - 1
        ]
    if above and all(above[-1][1][1:-1]) and not is_comment(lines[above[-1][0]]):
        place, names = above[-1]
        if set(filter(None, names)).isdisjoint(cell for _, row in rows for cell in row):
            return Layout(delimiter, names, place + 1, [row for _, row in rows])
        first = place  # its names are ids, so it is a damaged row
    # A line that may be a damaged row is left to be judged as one.
    doubtful = [place for place, row in split if len(row) > 1 and all(map(is_time, row[:1]))]
    return Layout(delimiter, [], min([first, *doubtful]), [row for _, row in rows])
