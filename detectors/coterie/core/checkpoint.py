"""Saved state: a zip archive of `state.json` and `.npy` arrays. Never pickle.

What a class lists in `SAVED` is the file format. A name that an older state lacks keeps the value
of a new object. For any other change, convert older states in `monitor/upgrade.py`. Raise `VERSION`
either way.
"""

import json
import zipfile
from typing import IO, Any, ClassVar

import numpy as np

from coterie.errors import InputError

VERSION = 2
State = dict[str, Any]


class Stateful:
    """Saves the attributes in `SAVED`: arrays, JSON values and other `Stateful` objects."""

    SAVED: ClassVar[tuple[str, ...]] = ()

    def saved(self) -> State:
        values = {name.lstrip("_"): getattr(self, name) for name in self.SAVED}
        return {name: v.saved() if isinstance(v, Stateful) else v for name, v in values.items()}

    def restore(self, state: State) -> None:
        """Call it on a new object with the same settings."""
        for name in self.SAVED:
            if name.lstrip("_") not in state:
                continue
            if isinstance(part := getattr(self, name), Stateful):
                part.restore(state[name.lstrip("_")])
            else:
                setattr(self, name, state[name.lstrip("_")])


def pack(state: State, file: IO[bytes]) -> None:
    with zipfile.ZipFile(file, "w") as archive:

        def set_aside(value: Any) -> Any:
            if isinstance(value, np.generic):
                return value.item()
            name = f"{len(archive.filelist)}.npy"
            with archive.open(name, "w", force_zip64=True) as member:
                np.lib.format.write_array(member, value, allow_pickle=False)
            return {"$array": name}

        text = json.dumps({"version": VERSION, "state": state}, default=set_aside)
        archive.writestr("state.json", text)


def unpack(file: IO[bytes]) -> State:
    try:
        with zipfile.ZipFile(file) as archive:
            # Kernels trust their arrays, so no damaged byte may reach them.
            if damaged := archive.testzip():
                raise ValueError(f"{damaged} fails its checksum")

            def fetch(value: dict[str, Any]) -> Any:
                if "$array" not in value:
                    return value
                with archive.open(value["$array"]) as member:
                    return np.lib.format.read_array(member, allow_pickle=False)

            document = json.loads(archive.read("state.json"), object_hook=fetch)
            version, state = int(document["version"]), dict(document["state"])
    except Exception as error:  # zipfile has an error type for each field that can be hit
        raise InputError(f"the checkpoint is damaged, or is none: {error}") from None
    if version > VERSION:
        raise InputError(f"the checkpoint has format {version}, from a newer Coterie; upgrade")
    return state
