"""A file's edges in order of time, with a progress bar."""

import gzip
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.progress import track

from coterie.streams.reader import TimedEdges, read_records, text_records
from coterie.streams.times import TimeParser

CHUNK = 5000


def read_file(file: str, columns: str | None, parser: TimeParser) -> Iterator[TimedEdges]:
    data = sys.stdin.buffer.read() if file == "-" else Path(file).read_bytes()
    text = (gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data).decode()
    edges = read_records(text_records(text, columns.split(",") if columns else None), parser)
    order = np.argsort(edges.times, kind="stable")
    starts, console = range(0, len(order), CHUNK), Console(stderr=True)
    for start in track(
        starts, file, console=console, transient=True, disable=not console.is_terminal
    ):
        yield edges.take(order[start : start + CHUNK])
