"""A whole file or frame, checked and sorted before any of it is used."""

import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, Self

from numpy.typing import NDArray

from coterie.errors import InputError
from coterie.settings import Settings
from coterie.streams.decoding import BLOCK, peek, unpacked
from coterie.streams.reader import TimedEdges, checked, object_cells, text_cells
from coterie.streams.reading import Cells, Reading
from coterie.streams.sorting import Sorter
from coterie.streams.survey import Survey
from coterie.streams.tables import NPY, PARQUET, is_frame, load_matrices, parquet_cells
from coterie.streams.times import AmbiguityError, TimeParser, TimeStyle


class EdgeFile:
    """Enter it to read `source`: a path, a frame, or blocks of bytes.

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
        return self._sorter.in_order()

    def _open(self) -> None:
        if is_frame(self._source):
            return self._sort(partial(object_cells, self._source, self._reading))
        if not isinstance(self._source, str | os.PathLike):
            path = self._spool(self._source)
        elif not (path := Path(self._source)).is_file():
            path = self._spool(_blocks(path))  # a pipe can be read only once
        head, blocks = peek(unpacked(_blocks(path)))
        if not head.startswith((NPY, PARQUET)):
            return self._sort(lambda: text_cells(unpacked(_blocks(path)), self._reading))
        if next(_blocks(path))[:4] != head[:4]:
            path = self._spool(blocks)
        if head.startswith(PARQUET):
            return self._sort(partial(parquet_cells, path, self._reading))
        self.matrices = load_matrices(path)
        return None

    def _spool(self, blocks: Iterable[bytes]) -> Path:
        path = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory()), "input")
        with path.open("wb") as copy:
            copy.writelines(blocks)
        return path

    def _sort(self, cells: Callable[[], Iterator[Cells]]) -> None:
        reading = self._reading
        try:
            self._read(cells())
        except AmbiguityError:
            settled, skipping = self._parser.style.order, reading.skip_bad_rows
            reading.skip_bad_rows = True  # a bad row must not end the search for a telling date
            if settled or not any(self._parser.settle_order(c.times or ()) for c in cells()):
                raise
            reading.skip_bad_rows, reading.skipped, reading.faults = skipping, 0, []
            self._read(cells())
        if not self.survey.rows:
            cause = (
                f"; all {reading.skipped} rows are bad: {reading.faults[0]}"
                if reading.faults
                else ""
            )
            raise InputError(f"the input holds no edges{cause}")

    def _read(self, batches: Iterator[Cells]) -> None:
        self._sorter, self.survey = Sorter(), Survey()
        self._cleanup.callback(self._sorter.close)
        for cells in batches:
            batch = checked(cells, self._parser, self._reading)
            self._sorter.add(batch)
            self.survey.add(batch)
            self._on_rows(self.survey.rows)


def _blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from iter(partial(file.read, BLOCK), b"")
