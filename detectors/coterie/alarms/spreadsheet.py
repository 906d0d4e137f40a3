"""Writes records as CSV, in such a way that a spreadsheet does not run users' text as a formula."""

import csv
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence

# A spreadsheet runs a cell that begins like this, even in quotes.
_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]")
_NEGATIVE = re.compile(r"-[0-9][0-9.,]*([eE][+-]?[0-9]+)?")


def as_csv(records: Sequence[Mapping[str, object]], columns: Iterable[str] = ()) -> str:
    """Return records as CSV, with `columns` first, and then every other key that a record has."""
    names = list(dict.fromkeys([*columns, *(name for record in records for name in record)]))
    writer = csv.writer(text := io.StringIO())
    writer.writerows([map(_cell, names)] if names else [])
    writer.writerows([_cell(record.get(name)) for name in names] for record in records)
    return text.getvalue()


def _cell(value: object) -> str:
    if not isinstance(value, str):
        return "" if value is None else json.dumps(value, ensure_ascii=False)
    return f"'{value}" if _FORMULA.match(value) and not _NEGATIVE.fullmatch(value) else value
