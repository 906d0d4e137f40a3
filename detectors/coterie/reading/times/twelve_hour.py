"""Reads the marks for AM and PM, and notices a 12-hour clock that has lost them."""

import re

import polars as pl

from coterie.durations import UNITS
from coterie.reading.cells import Column, as_text

# As English, Spanish, German, Greek, Arabic, Chinese, Japanese and Korean settings write them.
AM = r"a\.?\s?m\.?|vorm\.|π\.\s?μ\.|πμ|ص|上午|午前|오전"
PM = r"p\.?\s?m\.?|nachm\.|μ\.\s?μ\.|μμ|م|下午|午後|오후"
HALF = rf"(?i:{AM}|{PM})"
_CLOCK = r"\d\d?[:.]\d\d(?:[:.]\d\d(?:[.,:]\d+)?)?"
_MARK_FIRST = re.compile(rf"(?<![a-z])({HALF})\s*({_CLOCK})", re.IGNORECASE)
_MARK_LAST = re.compile(rf"(?<=\d)\s*(?:({AM})|{PM})(?![a-z])", re.IGNORECASE)
_HOUR = r"(?:^|[\sT_,]|/\d{4}:)(\d\d?):\d\d"
FEWEST_ROWS, GLANCE_ROWS = 20, 50
AFTERNOON, MORNING = range(1, 7), range(8, 13)  # the working hours on a 12-hour clock


def with_plain_half(text: str) -> str:
    """Return a time with `AM` or `PM` after its time of day, however it marks those.

    >>> with_plain_half("9:05 p. m."), with_plain_half("2026. 3. 16. 오전 9:05")
    ('9:05 PM', '2026. 3. 16. 9:05 AM')
    """
    text = _MARK_FIRST.sub(r"\2 \1", text)
    return _MARK_LAST.sub(lambda mark: " AM" if mark[1] else " PM", text)


class TwelveHourCheck:
    """Watches the hours of a whole input as they are written, until one shows a 24-hour clock."""

    def __init__(self) -> None:
        self._hours, self._rows, self._is_ruled_out = set[int](), 0, False

    def add(self, cells: Column) -> None:
        """Take the next times into account. A glance at a few of them usually settles it."""
        for part in (cells[:: 1 + len(cells) // GLANCE_ROWS], cells):
            if not self._is_ruled_out:
                self._look_at(as_text(part).drop_nulls())
        self._rows += len(cells)

    def warning(self, span: int) -> str | None:
        """Return a warning if times that span so many microseconds seem to lack AM and PM.

        One morning has only the hours up to 12 too, so they must include 12 or cover several days.
        """
        has_both = self._hours.intersection(AFTERNOON) and self._hours.intersection(MORNING)
        is_odd = has_both and (12 in self._hours or span > UNITS["d"])
        if self._is_ruled_out or self._rows < FEWEST_ROWS or not is_odd:
            return None
        return (
            "warning: every hour is from 1 to 12, as on a 12-hour clock with no AM or PM. If it is "
            "one, the afternoons are read as mornings; export the times with a 24-hour clock"
        )

    def _look_at(self, texts: pl.Series) -> None:
        hours = texts.str.extract(_HOUR).cast(pl.Int64, strict=False).drop_nulls()
        self._hours.update(hours.unique().to_list())
        has_marks = texts.str.contains(rf"\d\s*{HALF}|{HALF}\s*\d").any()
        is_ordinary = not self._hours <= {*range(1, 13)} or 2 * len(hours) < len(texts)
        self._is_ruled_out = bool(has_marks or is_ordinary)
