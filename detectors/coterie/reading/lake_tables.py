"""Deals with the table formats of data lakes, whose folders also hold rows that were deleted.

A Delta table is read by its log, as long as that log only adds and removes whole files. Any other
such table is refused by name.
"""

import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote

import msgspec

from coterie.errors import InputError
from coterie.reading.raw_input import Data, open_data

DELTA_LOG = re.compile(r"(?P<table>(.*/)?)_delta_log/(?P<version>[0-9]{20})\.(?P<kind>[^/]*)")
_OTHER_FORMATS = {
    "Apache Iceberg": re.compile(r"(.*/)?metadata/[^/]*\.metadata\.json(\.gz)?"),
    "Apache Hudi": re.compile(r"(.*/)?\.hoodie/hoodie\.properties"),
}
_ADVICE = "whose files also hold deleted rows; load it with its own library, and give the frame"


def refuse_other_formats(path: str) -> None:
    """Raise `InputError` if a file of a folder or an archive shows a format that is not read."""
    for name, pattern in _OTHER_FORMATS.items():
        if pattern.fullmatch(path):
            raise InputError(f"this is an {name} table, {_ADVICE}")


def dead_files(files: Mapping[str, Data]) -> dict[str, list[str]]:
    """Return, by each Delta table's folder, the files that are not in its latest version.

    Args:
        files: The files of a folder or an archive, by their paths with `/`.

    Raises:
        InputError: A table cannot be read by its log alone.
    """
    logs: dict[str, dict[int, Data]] = {}
    for path, data in files.items():
        if found := DELTA_LOG.fullmatch(path):
            commits = logs.setdefault(found["table"], {})
            if found["kind"] == "json":
                commits[int(found["version"])] = data
    dead = {}
    for table, commits in logs.items():
        live = {table + path for path in _live_files(commits)}
        if absent := live - files.keys():
            raise _refusal(f"lacks its file {min(absent)}")
        dead[table] = [path for path in files if path.startswith(table) and path not in live]
    return dead


def _live_files(commits: dict[int, Data]) -> set[str]:
    if not commits or sorted(commits) != list(range(len(commits))):
        raise _refusal("has a log that begins at a checkpoint, or has gaps")
    live: dict[str, Any] = {}
    try:
        for _, data in sorted(commits.items()):
            with open_data(data) as file:
                actions = msgspec.json.Decoder(dict[str, dict[str, Any]]).decode_lines(file.read())
            # One commit may remove a file and add it again, in either order.
            for action in sorted(actions, key=lambda action: "add" in action):
                _apply(action, live)
    except (msgspec.DecodeError, LookupError, TypeError, AttributeError, RecursionError):
        raise _refusal("has a damaged log") from None
    if any(live.values()):
        raise _refusal("has deletion vectors")
    return set(live)


def _apply(action: dict[str, dict[str, Any]], live: dict[str, Any]) -> None:
    """Update each live file's deletion vector, which is None if all its rows are there."""
    if "add" in action:
        live[unquote(action["add"]["path"])] = action["add"].get("deletionVector")
    if "remove" in action:
        live.pop(unquote(action["remove"]["path"]), None)
    options = action.get("metaData", {}).get("configuration") or {}
    if options.get("delta.columnMapping.mode", "none") != "none":
        raise _refusal("has column mapping")


def _refusal(cause: str) -> InputError:
    return InputError(
        f"this Delta table {cause}, so it cannot be read from its files; load it with a Delta "
        "library, such as by polars.read_delta, and give the frame or save it as Parquet"
    )
