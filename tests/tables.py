"""Small tables for the tests of the reader, and what it makes of them."""

import io
import random
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import polars as pl
import xlsxwriter

from coterie import Settings
from coterie.reading import EdgeFile, ReadContext, ReadOptions

START = datetime(2026, 5, 14, 8, 0, tzinfo=UTC)
PEOPLE = "abe bea cal dot eli fay gil hux".split()
HOSTS = [f"192.0.2.{number}" for number in range(20, 28)]


def rows_among(ids=PEOPLE, count=40, minutes=7):
    """Return rows of a time, a source and a target, in which every id occurs on both sides."""
    rng = random.Random(0)
    pairs = [
        *zip(ids, [*ids[1:], ids[0]], strict=True),
        *(rng.sample(ids, 2) for _ in range(count)),
    ]
    return [(START + timedelta(minutes=minutes * n), *pairs[n]) for n in range(count)]


def table(head, row, rows=None, tail=""):
    """Return a text table. `row` may use `t`, `unix`, `a`, `b` and the row's number `n`."""
    lines = (
        row.format(t=t, unix=int(t.timestamp()), a=a, b=b, n=n)
        for n, (t, a, b) in enumerate(rows or rows_among())
    )
    return "".join(f"{line}\n" for line in [*filter(None, [head]), *lines]) + tail


def frame_of(rows, names=("time", "payer", "payee")):
    return pl.DataFrame(rows, list(names), orient="row")


def workbook(**sheets):
    """Return an .xlsx file with these frames as its sheets."""
    with xlsxwriter.Workbook(file := io.BytesIO(), {"remove_timezone": True}) as book:
        for name, frame in sheets.items():
            frame.write_excel(book, name)
    return file.getvalue()


class Read(NamedTuple):
    """The edges of an input, with times as datetimes, and what the reader said."""

    edges: list
    columns: dict
    notes: list

    @property
    def nodes(self):
        return {name for _, *ends in self.edges for name in ends}

    @property
    def warnings(self):
        return [note for note in self.notes if note.startswith("warning")]

    def says(self, words):
        return any(words in note for note in self.notes)


def read(data, options=None, **settings):
    """Read a text, bytes, a path or a frame as a whole input."""
    data = data.encode() if isinstance(data, str) else data
    with EdgeFile(
        data, Settings.parse(settings), ReadContext(ReadOptions(**options or {}))
    ) as file:
        edges = [
            (datetime.fromtimestamp(time / 1e6, UTC), *(batch.names[end] for end in ends))
            for batch in file.in_order()
            for time, ends in zip(batch.times.tolist(), batch.ends, strict=True)
        ]
        return Read(edges, file.read["columns"], file.read["notes"])
