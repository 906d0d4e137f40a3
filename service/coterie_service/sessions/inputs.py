"""Request bodies, decoded."""

from typing import Any

import msgspec

from coterie import InputError
from coterie.errors import shown
from coterie_service.problems import MalformedError, TooLargeError

SNAPSHOT_FIELDS = ("edges", "adjacency", "step")


def too_large(limit: int) -> TooLargeError:
    return TooLargeError(f"the body is above the limit of {limit} bytes; send it in parts")


def decode_json(body: bytes) -> Any:
    try:
        return msgspec.json.decode(body)
    except (msgspec.DecodeError, UnicodeError) as error:
        raise MalformedError(f"the body is not valid JSON: {error}") from None
    except RecursionError:
        raise InputError("the body is nested too deeply") from None


def snapshots_in(document: Any) -> list[dict[str, Any]]:
    """One snapshot or an array of them. The monitor checks their edges."""
    snapshots = document if isinstance(document, list) else [document]
    for number, snapshot in enumerate(snapshots, 1):
        where = f"snapshot {number}: " if len(snapshots) > 1 else ""
        if not isinstance(snapshot, dict):
            raise InputError(f'{where}expected {{"edges": [["a", "b"]]}} or {{"adjacency": [[…]]}}')
        for name in snapshot.keys() - SNAPSHOT_FIELDS:
            raise InputError(f"{where}{shown(name)} is not one of {', '.join(SNAPSHOT_FIELDS)}")
        step = snapshot.get("step")
        if step is not None and (type(step) is not int or not 1 <= step < 2**62):
            raise InputError(f"{where}step: must be a whole number from 1, not {shown(step)}")
    return snapshots
