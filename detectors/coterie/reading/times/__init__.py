"""Parses times, however they are written, into microseconds since 1970.

`parser` reads one value, with the help of `dates` for text and `numeric` for numbers. `columns`
reads a whole column, and `rows` finds the rows whose time is bad. `zones` applies a column of
zones, `twelve_hour` deals with AM and PM, and `survey` suggests a bucket.
"""

from coterie.reading.times.style import TimeStyle

__all__ = ["TimeStyle"]
