"""`coterie sample`, which writes a simulated data set and the truth about it."""

import io
import shlex
from collections.abc import Callable
from pathlib import Path

import polars as pl

from coterie import InputError
from coterie.alarms import count
from coterie.sample_data import load_sample
from coterie_service.cli.output import note

TIME_FORMAT = "%Y-%m-%dT%H:%M:%SZ"

WRITERS: dict[str, Callable[[pl.DataFrame, io.BytesIO], None]] = {
    ".csv": lambda rows, file: rows.write_csv(file, datetime_format=TIME_FORMAT),
    ".json": lambda rows, file: rows.write_json(file),
    ".jsonl": lambda rows, file: rows.write_ndjson(file),
    ".parquet": lambda rows, file: rows.write_parquet(file),
}


def run_sample(name: str, path: Path) -> None:
    """Write a sample to `path` and its truth to a CSV file beside it, and describe its stories."""
    sample = load_sample(name)
    if (suffix := path.suffix.lower()) not in WRITERS:
        raise InputError(f"{path}: the file's name must end in one of {', '.join(WRITERS)}")
    rows, truth, truth_path = sample.rows, sample.truth(), path.with_suffix(".truth.csv")
    _write_new({path: _encoded(rows, suffix), truth_path: _encoded(truth, ".csv")})
    note(f"wrote {count(len(rows), 'row')} to {path}")
    note(f"wrote the {count(len(truth), 'planted account')} to {truth_path}")
    print("These stories are planted in it:\n")
    for story in sample.stories:
        print(f"  {story.name}, from {story.rows['time'][0]:%Y-%m-%d}\n    {story.description}")
    links = ["--links", ",".join(sample.settings["links"])] if "links" in sample.settings else []
    print(f"\nTo find them, run: {shlex.join(['coterie', 'detect', str(path), *links])}")


def _encoded(rows: pl.DataFrame, suffix: str) -> bytes:
    WRITERS[suffix](rows, file := io.BytesIO())
    return file.getvalue()


def _write_new(contents: dict[Path, bytes]) -> None:
    """Write the files, or none of them if one would replace other data.

    A user's real export may well have the name that the docs give to a sample.
    """
    for path, content in contents.items():
        if path.exists() and path.stat().st_size and not _holds(path, content):
            raise InputError(f"{path} exists already; choose another name, or remove it first")
    for path, content in contents.items():
        path.write_bytes(content)


def _holds(path: Path, content: bytes) -> bool:
    # The sizes are compared first, so that a large export is never read.
    return path.stat().st_size == len(content) and path.read_bytes() == content
