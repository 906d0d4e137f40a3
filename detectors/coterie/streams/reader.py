"""Timestamped edges from records and text."""

import csv
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from coterie.arrays import Ints
from coterie.errors import InputError
from coterie.settings import id_text
from coterie.streams.times import TimeParser, TimeStyle

ROLES = ("source", "target", "time")


@dataclass(frozen=True)
class TimedEdges:
    ids: list[Any]  # source, target, source, target…
    times: Ints  # microseconds since 1970
    style: TimeStyle | None = None

    def take(self, rows: Ints) -> "TimedEdges":
        return TimedEdges(
            [self.ids[2 * r + side] for r in rows for side in (0, 1)], self.times[rows]
        )


def read_records(records: Iterable[Any], parser: TimeParser, now: int | None = None) -> TimedEdges:
    ids, times = [], []
    for number, record in enumerate(records, 1):
        try:
            cells = [record.get(r) for r in ROLES] if isinstance(record, Mapping) else record
            if not isinstance(cells, list | tuple) or len(cells) != len(ROLES):
                raise InputError("expected source, target and time")
            ids += [id_text(cells[0]), id_text(cells[1])]
            times.append(now if cells[2] is None and now else parser.parse(cells[2]))
        except InputError as error:
            raise InputError(f"row {number}: {error}") from None
    return TimedEdges(ids, np.array(times, np.int64), TimeStyle(parser.unit))


def text_records(text: str, columns: Sequence[str] | None = None) -> list[Any]:
    """From JSON Lines, CSV or a whitespace-separated list. `columns` is time, source, target."""
    lines = [line for line in text.splitlines() if line.strip()]
    try:
        if not lines or lines[0].startswith("{"):
            return [json.loads(line) for line in lines]
        rows = list(csv.reader(lines)) if "," in lines[0] else [line.split() for line in lines]
        wanted = columns or ("time", "source", "target")
        places = [int(c) - 1 if c.isdigit() else rows[0].index(c) for c in wanted]
        header = not rows[0][places[0]][:1].isdigit()
        return [(row[places[1]], row[places[2]], row[places[0]]) for row in rows[header:]]
    except (ValueError, IndexError) as error:
        raise InputError(f"cannot read time, source and target: {error}") from None
