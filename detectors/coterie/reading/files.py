"""A whole file or frame, checked and sorted before any of it is used."""

import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from numpy.typing import NDArray

from coterie.durations import format_duration, parse_duration
from coterie.errors import InputError
from coterie.reading.decoding import is_plain, unpacked
from coterie.reading.edges import TimedEdges
from coterie.reading.formats.frames import is_frame
from coterie.reading.formats.table import blocks_of, load_stack
from coterie.reading.options import Reading
from coterie.reading.sorting import Sorter
from coterie.reading.sources import edge_batches
from coterie.reading.survey import Survey
from coterie.reading.times import TimeParser, TimeStyle
from coterie.settings import Settings


class EdgeFile:
    """Enter it to read `source`: a path, a frame, bytes, or blocks of them.

    Then it has either `matrices`, or edges `in_order`. `on_rows` hears how many were read.
    """

    def __init__(
        self,
        source: Any,
        settings: Settings,
        reading: Reading | None = None,
        style: TimeStyle = TimeStyle(),  # noqa: B008
        on_rows: Callable[[int], None] = lambda _: None,
    ) -> None:
        self._source, self._on_rows = source, on_rows
        self._reading = reading or Reading()
        self._parser = TimeParser(settings, style, self._reading)
        self._cleanup = ExitStack()
        self.matrices: NDArray[Any] | None = None

    def __enter__(self) -> Self:
        with ExitStack() as self._cleanup:
            self._open()
            self._cleanup = self._cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def in_order(self) -> Iterator[TimedEdges]:
        return self._sorter.in_order() if self.matrices is None else iter(())

    def suggested(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The settings that the data suggests, where they are not `given`."""
        if self.matrices is not None:
            counts = not given.get("bipartite") and given.get("nodes") is None
            return {"nodes": self.matrices.shape[1]} if counts else {}
        reading, bucket, found = self._reading, given.get("bucket"), {}
        if bucket is None:
            found["bucket"] = bucket = format_duration(self.survey.bucket())
            reading.note(
                f"bucket: {bucket}, chosen from the data; {reading.option('bucket')} sets another"
            )
        for warning in self.survey.strays(parse_duration(bucket)):
            reading.note(warning)
        return found

    def _open(self) -> None:
        source = self._source
        if not is_frame(source):
            source = self._unpacked(source)
            self.matrices = load_stack(source)
        if self.matrices is None:
            self._sort(source)

    def _unpacked(self, source: Any) -> Path | bytes:
        if isinstance(source, str | os.PathLike):
            source = Path(source)
        if isinstance(source, bytes | Path):
            rereadable = isinstance(source, bytes) or source.is_file()  # a pipe is not
            if rereadable and is_plain(next(blocks_of(source), b"")):
                return source
            source = blocks_of(source)
        path = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory()), "input")
        with path.open("wb") as copy:
            copy.writelines(unpacked(source))
        return path

    def _sort(self, source: Any) -> None:
        reading, self._sorter, self.survey = self._reading, Sorter(), Survey()
        self._cleanup.callback(self._sorter.close)
        for batch in edge_batches(source, self._parser, reading):
            self._sorter.add(batch)
            self.survey.add(batch)
            self._on_rows(self.survey.rows)
        if not self.survey.rows:
            cause = reading.faults and f"; all {reading.skipped} rows are bad: {reading.faults[0]}"
            raise InputError(f"the input holds no edges{cause or ''}")
        reading.report_skipped()
