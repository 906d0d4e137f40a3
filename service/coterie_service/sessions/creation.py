"""Making a request to create a session safe to repeat."""

import hashlib
import uuid
from typing import Any

from coterie import InputError, Settings
from coterie.compat import session_settings, settings_agree
from coterie_service.sessions.schemas import Session


def new_session_id(prefix: str, idempotency_key: str | None) -> str:
    """Return an id for a session whose creator gave none.

    An `Idempotency-Key` determines the id, so that a retry finds the first attempt on any replica.
    """
    if idempotency_key is None:
        return prefix + uuid.uuid4().hex[:12]
    return prefix + hashlib.sha256(f"{prefix} {idempotency_key}".encode()).hexdigest()[:12]


def matches_existing(wanted: Settings, session: Session, original: dict[str, Any]) -> bool:
    """Return whether `wanted` are a session's current settings, or those it was created with.

    `original` has the first value of each setting that has changed since.
    """
    return _agrees(wanted, session, {}) or (bool(original) and _agrees(wanted, session, original))


def replaced_values(before: Settings, after: Settings) -> dict[str, Any]:
    """Return the earlier value of each setting that differs between the two."""
    now = after.model_dump()
    return {name: value for name, value in before.model_dump().items() if value != now[name]}


def _agrees(wanted: Settings, session: Session, values: dict[str, Any]) -> bool:
    """Return whether `wanted` are a session's settings, once `values` are put in their places."""
    try:
        stored = session_settings(session).model_dump() | values
        return settings_agree(wanted, Settings.parse(stored))
    except InputError:  # the stored row is damaged
        return False
