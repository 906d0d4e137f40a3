"""Typed tables: pandas and polars frames, Parquet, and NumPy's stacks of matrices."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coterie.errors import InputError, LimitError
from coterie.reading.columns import Columns, choose_columns, named_ends
from coterie.reading.options import Cells, Reading

PARQUET, NPY = b"PAR1", b"\x93NUMPY"
BATCH, SAMPLE = 50_000, 1000


def is_frame(value: object) -> bool:
    return hasattr(value, "columns") and hasattr(value, "head")


def frame_cells(frame: Any, reading: Reading) -> Iterator[Cells]:
    if hasattr(frame, "collect"):
        frame = frame.collect()
    if hasattr(frame, "iloc") and (frame.index.name or frame.index.dtype.kind == "M"):
        frame = frame.reset_index(allow_duplicates=True)
    columns = _columns_of(frame, reading)
    rows = getattr(frame, "iloc", frame)
    for start in range(0, len(frame), BATCH):
        yield _cells(rows[start : start + BATCH], columns, start)


def frame_pairs(frame: Any) -> list[tuple[Any, Any]]:
    """A frame's edges, without their times."""
    names = tuple(map(str, frame.columns))
    ends = named_ends(names) or ((0, 1) if len(names) == 2 else None)
    if ends is None:
        raise InputError("a frame of edges needs two columns, or ones named source and target")
    return list(zip(*(_column(frame, place) for place in ends), strict=True))


def parquet_cells(
    source: Path | bytes, reading: Reading, most_rows: int | None = None
) -> Iterator[Cells]:
    import polars as pl

    try:
        table = pl.scan_parquet(
            io.BytesIO(source) if isinstance(source, bytes) else source, glob=False
        )
        count = table.select(pl.len()).collect().item()
        if most_rows is not None and count > most_rows:
            raise LimitError(f"the Parquet data has more than the limit of {most_rows} rows")
        columns = _columns_of(table.head(SAMPLE).collect(), reading)
        used = [place for place in columns if place is not None]
        table = table.select(pl.nth(used))
        columns = Columns(*(None if p is None else used.index(p) for p in columns))  # type: ignore[arg-type]
        for start in range(0, count, 10 * BATCH):
            frame = table.slice(start, 10 * BATCH).collect()
            for offset in range(0, len(frame), BATCH):
                yield _cells(frame.slice(offset, BATCH), columns, start + offset)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"cannot read the Parquet data: {str(error).splitlines()[0]}") from None


def load_matrices(source: Path | bytes) -> NDArray[Any]:
    """A `.npy` array as a stack of matrices. A file is mapped, not read."""
    try:
        stack = np.load(source, "r") if isinstance(source, Path) else np.load(io.BytesIO(source))
    except Exception as error:  # its header is parsed as Python, and fails in as many ways
        raise InputError(f"cannot read the .npy data: {error}") from None
    if stack.ndim not in (2, 3) or not stack.size:
        raise InputError(f"expected an array of the shape (steps, N, N), not {stack.shape}")
    return np.asarray(stack if stack.ndim == 3 else stack[None])


def _column(frame: Any, place: int) -> list[Any]:
    if not hasattr(frame, "iloc"):
        return list(frame.to_series(place).to_list())
    series = frame.iloc[:, place]
    return list(series.astype(object).where(series.notna(), None))


def _columns_of(frame: Any, reading: Reading) -> Columns:
    sample = frame.head(SAMPLE)
    rows = list(zip(*(_column(sample, i) for i in range(len(frame.columns))), strict=True))
    return choose_columns([str(name) for name in frame.columns], rows, reading)


def _cells(frame: Any, columns: Columns, start: int) -> Cells:
    time, source, target, clock = (None if p is None else _column(frame, p) for p in columns)
    if time and clock:
        time = [f"{day} {hour}" for day, hour in zip(time, clock, strict=True)]
    return Cells(range(start + 1, start + 1 + len(frame)), source or [], target or [], time)
