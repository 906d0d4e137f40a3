"""The input of `detect` and `send`: a file in order of time, or standard input as it arrives."""

import os
import queue
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from numpy.typing import NDArray
from rich.console import Console
from rich.progress import Progress

from coterie import InputError, Settings
from coterie.reading import (
    BLOCK,
    EdgeFile,
    ReadContext,
    TimedEdges,
    WhatWasRead,
    follow_edges,
    is_text,
    nothing_read,
    peek,
    tally,
    unpacked,
)
from coterie_service.cli.output import note


@dataclass
class Input:
    """Matrices or batches. Among the batches, None says that the input has gone idle."""

    settings: dict[str, Any]  # as given, with what the data suggests for the missing
    batches: Iterator[TimedEdges | None]
    read: WhatWasRead
    matrices: NDArray[Any] | None = None
    live: bool = False


@contextmanager
def open_input(
    files: list[str], given: dict[str, Any], reading: ReadContext, part: bool = False
) -> Iterator[Input]:
    settings = Settings.provisional(given)
    source: Any = files
    if "-" in files and len(files) > 1:
        raise InputError("standard input cannot be read beside files")
    if files == ["-"]:
        head, source = peek(unpacked(iter(partial(os.read, 0, BLOCK), b"")))
        if "bucket" in given and is_text(head):
            read = nothing_read(reading)
            yield Input(given, _follow(source, settings, reading, read), read, live=True)
            reading.diagnostics.report_skipped()
            return
        note("reading standard input to its end; with --bucket, text is followed live")
    console = Console(stderr=True)
    with ExitStack() as stack:
        bar = Progress(console=console, transient=True, disable=not console.is_terminal)
        task = stack.enter_context(bar).add_task("Reading", total=None)

        def on_rows(rows: int) -> None:
            bar.update(task, description=f"Reading: {rows:,} rows")

        edges = stack.enter_context(EdgeFile(source, settings, reading, on_rows=on_rows, part=part))
        given = given | edges.suggested(given)
        if edges.matrices is not None:
            bar.stop()
            yield Input(given, iter(()), edges.read, edges.matrices)
            return
        bar.update(task, description="Detecting", total=edges.survey.rows)

        def batches() -> Iterator[TimedEdges]:
            for batch in edges.in_order():
                yield batch
                bar.advance(task, len(batch))

        yield Input(given, batches(), edges.read)


def _follow(
    blocks: Iterator[bytes], settings: Settings, reading: ReadContext, read: WhatWasRead
) -> Iterator[TimedEdges | None]:
    """Reads on a thread, so that silence can be noticed. Ctrl-C ends the input."""
    arrivals: queue.Queue[TimedEdges | Exception | None] = queue.Queue(4)
    reading.options.now = lambda: time.time_ns() // 1000

    def listen() -> None:
        try:
            for batch in follow_edges(blocks, settings, reading):
                arrivals.put(batch)
            arrivals.put(None)
        except Exception as error:
            arrivals.put(error)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        try:
            arrival = arrivals.get(
                timeout=min(settings.idle_timeout_at(settings.lateness_us or 0) / 1e6, 1e6)
            )
        except queue.Empty:
            yield None
            continue
        except KeyboardInterrupt:
            return
        if isinstance(arrival, Exception):
            raise arrival
        if arrival is None:
            return
        tally(read, arrival)
        yield arrival
