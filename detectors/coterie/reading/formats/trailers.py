"""Tells the lines that follow a text table's rows, such as a summary, from damaged rows."""

import re
from statistics import median

from coterie.reading.context import ReadContext
from coterie.reading.formats.base import column_of
from coterie.reading.formats.layout import TextLayout
from coterie.reading.guessing.profiles import is_time
from coterie.reading.non_data import SUMMARIES, has_summary_label

MOST_LINES = 100  # in one trailer
LONGEST_CELL = 100  # characters that are looked at
_WORDS = re.compile(r"[^\W\d_]{2}\W* \S*[^\W\d_]{2}")
_RULE = re.compile(r"[-=_*+`~ ]{3,}$")


class Trailer:
    """Holds back a run of lines that are no rows, until it is clear what they are.

    A run that begins with a label such as `Total` is left out anywhere. One that begins with a
    sentence is left out only at the end of the table, and is otherwise a run of bad rows.

    Args:
        layout: The table's sample shows what a row looks like.
        time_place: The column that has each row's time, if there is one.
        context: The pass that the table belongs to.
    """

    def __init__(self, layout: TextLayout, time_place: int | None, context: ReadContext) -> None:
        self._context, self._width = context, len(layout.names) or len(layout.rows[0])
        self._lines, self._has_label = list[int](), False
        self._time_place = time_place
        times = [] if time_place is None else list(filter(None, column_of(layout.rows, time_place)))
        are_known = 2 * sum(map(is_time, times)) > len(times)
        self._time_length = median(map(len, times)) if are_known else 0

    @property
    def is_open(self) -> bool:
        """Whether lines are being held back."""
        return bool(self._lines)

    def takes(self, line: int, cells: list[str], is_whole: bool, follows_gap: bool) -> bool:
        """Return whether a line is held back.

        Args:
            line: Its number.
            cells: Its cells.
            is_whole: Whether it has all the cells of an edge, and none of those is empty.
            follows_gap: Whether an empty line precedes it.
        """
        if is_whole and not self._lines:
            return False
        cells = [cell[:LONGEST_CELL] for cell in cells]
        if self._is_row(cells, is_whole) or len(self._lines) == MOST_LINES:
            self.close()
            return False
        if not self._lines:
            self._has_label = has_summary_label([*cells, " ".join(cells[:9]).strip()])
            # Two words in the first cell may also be the name in a row that was cut short.
            is_no_id = follows_gap or self._time_place == 0 or cells[0].count(" ") > 2
            is_text = _RULE.match(cells[0]) or (is_no_id and _WORDS.search(cells[0]))
            if not (self._has_label or is_text):
                return False
        self._lines.append(line)
        return True

    def close(self, at_end: bool = False) -> None:
        """Settle the lines that are held back, since a row or the end of the table follows."""
        lines, self._lines = self._lines, []
        for line in lines:
            if at_end or self._has_label:
                self._context.leave_out(line, SUMMARIES)
            else:
                self._context.bad_row(line, f"expected a row of {self._width} cells")

    def _is_row(self, cells: list[str], is_whole: bool) -> bool:
        """Return whether a line has a time as the rows do. Without times, only its width tells."""
        if self._time_place is None or not self._time_length:
            return len(cells) >= self._width
        time = cells[self._time_place] if self._time_place < len(cells) else ""
        longest = LONGEST_CELL if is_whole else 2 * self._time_length
        has_usual_length = self._time_length / 2 <= len(time) <= longest
        return has_usual_length and is_time(time) and not has_summary_label([time])
