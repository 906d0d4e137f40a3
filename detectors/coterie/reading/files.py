"""Whole files or a frame, checked and sorted before any of it is used."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any, NotRequired, Self

import numpy as np
from numpy.typing import NDArray
from typing_extensions import TypedDict

from coterie.durations import format_duration, format_time, parse_duration
from coterie.errors import InputError
from coterie.reading.context import ReadContext
from coterie.reading.edges import RECORD, TimedEdges, only_used
from coterie.reading.formats.frames import is_frame
from coterie.reading.formats.matrices import load_stack
from coterie.reading.packing import Part, Unpacker
from coterie.reading.reader import Reader
from coterie.reading.sides import never_both, share_numbers
from coterie.reading.sorting import Sorter
from coterie.reading.survey import Survey
from coterie.reading.times import DAYS, MONTHS, YEARS, TimeStyle
from coterie.settings import DEFAULT_METHOD, METHODS, Settings

_TIME_FORMATS = {YEARS: "%Y", MONTHS: "%Y%m", DAYS: "excel"}


class WhatWasRead(TypedDict):
    """`rows` counts those that were kept. `notes` has each guess, and what was left or merged."""

    columns: dict[str, str | None]
    first_edge: dict[str, str] | None
    first_time: str | None
    last_time: str | None
    rows: int
    notes: list[str]
    filtered_rows: NotRequired[int]  # that `where` left out, if any


def nothing_read(reading: ReadContext, rows: int = 0) -> WhatWasRead:
    return WhatWasRead(
        columns={},
        first_edge=None,
        first_time=None,
        last_time=None,
        rows=rows,
        notes=reading.diagnostics.notes,
    )


def tally(read: WhatWasRead, edges: TimedEdges) -> None:
    """Add the next edges of a stream."""
    if edges.left_out:
        read["filtered_rows"] = read.get("filtered_rows", 0) + edges.left_out
    if not len(edges):
        return
    source, target = (edges.names[end] for end in edges.ends[0])
    time = format_time(int(edges.times[0]))
    read["first_edge"] = read["first_edge"] or {"source": source, "target": target, "time": time}
    read["first_time"] = read["first_time"] or format_time(int(edges.times.min()))
    read["last_time"] = format_time(int(edges.times.max()))
    read["rows"] += len(np.unique(edges.origins))


class EdgeFile:
    """Enter it to read `source`: a path, several, a folder, a frame, bytes, or blocks of them.

    Then it has either `matrices`, or edges `in_order`. `on_rows` hears how many were read.
    As a `part` of a longer stream, it may lose all its rows to `where`.
    """

    def __init__(
        self,
        source: Any,
        settings: Settings,
        reading: ReadContext | None = None,
        style: TimeStyle = TimeStyle(),  # noqa: B008
        on_rows: Callable[[int], None] = lambda _: None,
        part: bool = False,
    ) -> None:
        self._is_part = part
        self._source, self._on_rows, self._where = source, on_rows, settings.where
        self._reading = reading or ReadContext()
        self._reading.options.whole = True
        self._reader = Reader(settings, style, self._reading)
        self._sorter, self.survey = Sorter(), Survey()
        self._target_prefix = ""
        self.matrices: NDArray[Any] | None = None
        self.read = nothing_read(self._reading)

    def __enter__(self) -> Self:
        with ExitStack() as self._cleanup:
            self._cleanup.callback(self._sorter.close)
            self._open()
            self._cleanup = self._cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def in_order(self) -> Iterator[TimedEdges]:
        """Another thread fetches each batch while the caller works on the one before."""
        batches, thread = self._batches(), self._cleanup.enter_context(ThreadPoolExecutor(1))
        coming = thread.submit(next, batches, None)
        while (edges := coming.result()) is not None:
            coming = thread.submit(next, batches, None)
            yield edges

    def _batches(self) -> Iterator[TimedEdges]:
        left_out = self._reader.attributes.left_out
        emptied = left_out and not self.survey.rows
        for records in [np.empty(0, RECORD)] if emptied else self._sorter.in_order():
            edges, left_out = replace(self._reader.edges(records), left_out=left_out), 0
            if prefix := self._target_prefix:
                both = [*edges.names, *(prefix + name for name in edges.names)]
                names, ends = only_used(
                    both, edges.ends + np.array([0, len(edges.names)], np.int32)
                )
                edges = replace(edges, names=names, ends=ends)
            yield edges

    def suggested(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The settings that the data suggests, where they are not `given`."""
        if self.matrices is not None:
            counts = not given.get("bipartite") and given.get("nodes") is None
            return {"nodes": self.matrices.shape[1]} if counts else {}
        if not self.survey.rows:
            return {}
        reading, bucket, found = self._reading, given.get("bucket"), self._sides(given)
        if bucket is None:
            found["bucket"] = bucket = format_duration(self.survey.bucket())
            reading.diagnostics.note(
                f"bucket: {bucket}, chosen from the data; "
                f"{reading.diagnostics.option('bucket')} sets another"
            )
        for warning in self.survey.strays(parse_duration(bucket), self._place):
            reading.diagnostics.note(warning)
        return found

    def implied(self) -> dict[str, Any]:
        """The settings with which a session reads the same bytes in the same way."""
        pattern = _TIME_FORMATS.get(self._reader.style.unit or "")
        return self._reading.diagnostics.implied | ({"time_format": pattern} if pattern else {})

    def _sides(self, given: Mapping[str, Any]) -> dict[str, Any]:
        two_sided = (
            given.get("bipartite") or never_both(self._reader) or share_numbers(self._reader)
        )
        method, diagnostics = (
            METHODS[given.get("method", DEFAULT_METHOD)],
            self._reading.diagnostics,
        )
        if two_sided and method.two_sided_advice:
            advice = method.two_sided_advice.format(method=diagnostics.option("method"))
            diagnostics.note(
                f"sources and targets look like two kinds of thing; {advice}", guess=False
            )
        if given.get("bipartite") is not None or not share_numbers(self._reader):
            return {}
        reading, found = (
            self._reading,
            "sources and targets are different things with the same numbers",
        )
        undo = f"{'--no-bipartite' if diagnostics.as_flags else 'bipartite false'} joins them"
        if "bipartite" in method.uses and not isinstance(given.get("nodes"), list):
            reading.diagnostics.note(f"{found}, so they are kept apart; {undo}")
            return {"bipartite": True}
        self._target_prefix = f"{self._reader.labels['target']}:"
        reading.diagnostics.note(
            f"{found}, so targets are named as in {self._target_prefix}1; {undo}"
        )
        return {}

    def _open(self) -> None:
        unpacker = self._cleanup.enter_context(closing(Unpacker(self._reading)))
        parts = [Part("", self._source)] if is_frame(self._source) else unpacker.parts(self._source)
        if len(parts) == 1 and not is_frame(self._source):
            self.matrices = load_stack(parts[0].data)
        if self.matrices is not None:
            if self._where:
                raise InputError("where: matrices have no columns to filter")
            self.read["rows"] = len(self.matrices)
            return
        if len(parts) > 1:
            self._reading.diagnostics.note(f"read {len(parts)} files as one stream", guess=False)
        self._sort(parts)

    def _sort(self, parts: list[Part]) -> None:
        reading, reader, start = self._reading, self._reader, None
        for records in filter(len, reader.records(parts)):
            start = records[:100].copy() if start is None else start
            self._sorter.add(records)
            self.survey.add(records)
            self._on_rows(self.survey.rows)
        reader.attributes.finish()
        reader.finish()
        if start is None and self._is_part and reader.attributes.left_out:
            reading.diagnostics.report_skipped()
            self.read["filtered_rows"] = reader.attributes.left_out
            return
        if start is None:
            why = [
                f"all {reading.diagnostics.skipped} rows are bad: {fault}"
                for fault in reading.diagnostics.faults[:1]
            ]
            why += [note for note in reading.diagnostics.notes if note.startswith("left out")]
            raise InputError("; ".join(["the input holds no edges", *why]))
        reading.diagnostics.report_skipped()
        edges = replace(reader.edges(start), left_out=reader.attributes.left_out)
        tally(self.read, edges)
        self._place = edges.place
        first, last = (format_time(time) for time, _ in self.survey.ends)
        self.read.update(
            {"columns": reader.labels, "first_time": first, "last_time": last, "rows": reader.rows}
        )
