"""The checkpoint file: a zip archive of `state.json` and `.npy` arrays. It never uses pickle."""

import json
import lzma
import struct
import zipfile
import zlib
from typing import IO, Any, NamedTuple

import numpy as np

from coterie.core.state import State
from coterie.core.syntax import parse_safely
from coterie.errors import InputError, is_system_fault

VERSION = 3

# What a file's own bytes can cause. zipfile has an error for each field that can be hit.
_DAMAGE_ERRORS = (
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError, struct.error, EOFError, OSError),
    *(KeyError, OverflowError, RuntimeError, TypeError, ValueError),
)


class Checkpoint(NamedTuple):
    """A saved state, and the number of the format that it was written in."""

    version: int
    state: State


def pack(state: State, file: IO[bytes]) -> None:
    """Write a state to an open file."""
    with zipfile.ZipFile(file, "w") as archive:

        def store_array(value: Any) -> Any:
            if isinstance(value, np.generic):
                return value.item()
            if not value.size and value.dtype.kind in "biuf":  # a file of its own takes 300 bytes
                return {"$empty": [value.shape, value.dtype.str]}
            name = f"{len(archive.filelist)}.npy"
            with archive.open(name, "w", force_zip64=True) as member:
                np.lib.format.write_array(member, value, allow_pickle=False)
            return {"$array": name}

        text = json.dumps(
            {"version": VERSION, "state": state}, default=store_array, separators=(",", ":")
        )
        archive.writestr("state.json", text)


def unpack(file: IO[bytes]) -> Checkpoint:
    """Read a state back, in the format in which it was written.

    Raises:
        InputError: The file is damaged, is no checkpoint, or comes from a newer release. Any other
            failure, such as a lack of memory, is raised as it is, since the file may be sound.
    """
    try:
        with zipfile.ZipFile(file) as archive:
            # Kernels trust their arrays, so no damaged byte may reach them.
            if damaged := archive.testzip():
                raise ValueError(f"{damaged} fails its checksum")

            def load_array(value: dict[str, Any]) -> Any:
                if "$empty" in value:
                    return np.empty(*value["$empty"])
                if "$array" not in value:
                    return value
                return parse_safely(lambda: _read_array(archive, value["$array"]))

            document = json.loads(archive.read("state.json"), object_hook=load_array)
            version, state = int(document["version"]), dict(document["state"])
    except _DAMAGE_ERRORS as error:
        if is_system_fault(error):
            raise
        raise InputError(f"the checkpoint is damaged, or is none: {error}") from None
    if version > VERSION:
        raise InputError(f"the checkpoint has format {version}, from a newer Coterie; upgrade")
    return Checkpoint(version, state)


def _read_array(archive: zipfile.ZipFile, name: str) -> Any:
    with archive.open(name) as member:
        return np.lib.format.read_array(member, allow_pickle=False)
