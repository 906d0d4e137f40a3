"""The API's paths for sessions, alarms and cases, made from what the user gave for their ids."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import quote

from coterie.errors import InputError, shown

HasId = str | Mapping[str, Any]  # an id, or a session, alarm or silence with an `id`


def id_of(thing: HasId) -> str:
    """Return the id that was given, or that of the record that was given."""
    name = thing.get("id") if isinstance(thing, Mapping) else thing
    if not (name and isinstance(name, str)):
        raise InputError(f"expected an id, or something that has one, not {shown(thing)}")
    return name


def optional_id(thing: HasId | None) -> str | None:
    """Return `id_of(thing)`, or None for None."""
    return None if thing is None else id_of(thing)


def session_path(session_id: str, *rest: str) -> str:
    """Return `/v1/sessions/ID`, followed by any further segments."""
    return _path("sessions", session_id, rest)


def alarm_path(alarm_id: str, *rest: str) -> str:
    """Return `/v1/alarms/ID`, followed by any further segments."""
    return _path("alarms", alarm_id, rest)


def case_path(case_id: str, *rest: str) -> str:
    """Return `/v1/cases/ID`, followed by any further segments."""
    return _path("cases", case_id, rest)


def _path(collection: str, name: str, rest: tuple[str, ...]) -> str:
    if not name.strip("."):  # an empty id, or dots, would make this the path of something else
        raise InputError(f"expected the id of one of the {collection}, not {shown(name)}")
    return "/".join(["/v1", collection, quote(name, safe=""), *rest])
