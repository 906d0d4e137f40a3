"""The input of `detect` and `send`: files in order of time, or standard input as it arrives."""

import os
import queue
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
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

STANDARD_INPUT = "-"
PROGRESS_EVERY = 5  # seconds


@dataclass
class OpenInput:
    """An input that is ready to be fed to a monitor or sent to a session.

    Attributes:
        settings: Those that were given, and what the data suggests for the missing ones.
        batches: The edges. A None among them says that a live input has gone idle.
        read: What was read. For a live input it fills as the batches are taken.
        matrices: The snapshots, if the input is a stack of matrices. `batches` is then empty.
        live: Whether the edges are taken as they arrive, without being sorted.
    """

    settings: dict[str, Any]
    batches: Iterator[TimedEdges | None]
    read: WhatWasRead
    matrices: NDArray[Any] | None = None
    live: bool = False


def named_files(files: list[str]) -> list[str] | None:
    """Return the paths that the command was given, or None if it is to read standard input."""
    if STANDARD_INPUT in files and len(files) > 1:
        raise InputError("standard input cannot be read beside files")
    return None if STANDARD_INPUT in files else files


@contextmanager
def open_input(
    files: list[str], given: dict[str, Any], reading: ReadContext, part: bool = False
) -> Iterator[OpenInput]:
    """Open the files or standard input. Text on standard input is live if a bucket is given.

    Args:
        files: The paths, or `-` for standard input.
        given: The settings that the user gave.
        reading: How the input is to be read.
        part: Whether the input is part of a longer stream, so that `where` may leave it empty.
    """
    settings = Settings.provisional(given)
    source: Any = named_files(files)
    if source is None:
        head, source = peek(unpacked(iter(partial(os.read, 0, BLOCK), b"")))
        if "bucket" in given and is_text(head):
            read = nothing_read(reading)
            yield OpenInput(given, _follow(source, settings, reading, read), read, live=True)
            reading.diagnostics.report_skipped()
            return
        note("reading standard input to its end; with --bucket, text is followed live")
    with _read_whole(source, settings, given, reading, part) as whole:
        yield whole


@contextmanager
def _read_whole(
    source: Any, settings: Settings, given: dict[str, Any], reading: ReadContext, part: bool
) -> Iterator[OpenInput]:
    """Read and sort an input. A bar shows the progress, or in a log a line now and then."""
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Reading", total=None)

        def show_rows(rows: int) -> None:
            bar.update(task, description=f"Reading: {rows:,} rows")

        def batches() -> Iterator[TimedEdges]:
            done, told = 0, time.monotonic()
            for batch in file.in_order():
                yield batch
                bar.update(task, completed=(done := done + int(batch.row_starts().sum())))
                if bar.disable and time.monotonic() - told >= PROGRESS_EVERY:
                    note(f"progress: {done / file.survey.rows:.0%} of {file.survey.rows:,} rows")
                    told = time.monotonic()

        with EdgeFile(source, settings, reading, on_rows=show_rows, part=part) as file:
            chosen = given | file.suggested(given)
            if file.matrices is not None:
                bar.stop()
                yield OpenInput(chosen, iter(()), file.read, file.matrices)
            else:
                bar.update(task, description="Detecting", total=file.survey.rows)
                yield OpenInput(chosen, batches(), file.read)


def _follow(
    blocks: Iterator[bytes], settings: Settings, reading: ReadContext, read: WhatWasRead
) -> Iterator[TimedEdges | None]:
    """Yield edges as they arrive, and None after each idle timeout. Ctrl-C ends the input.

    A thread does the reading, so that this one can notice the silence.
    """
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
    # The cap keeps a huge idle timeout within what a lock can wait for.
    idle_seconds = min(settings.idle_timeout_at(settings.lateness_us or 0) / 1e6, 1e6)
    while True:
        try:
            arrival = arrivals.get(timeout=idle_seconds)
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
