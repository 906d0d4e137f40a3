"""Whether a request to create a session repeats the one that created it."""

from typing import Any

from coterie import InputError, Settings
from coterie.compat import settings_agree


def repeats(wanted: Settings, present: dict[str, Any], replaced: dict[str, Any]) -> bool:
    """`replaced` has the first value of each setting that has changed since."""
    return _agrees(wanted, present) or (bool(replaced) and _agrees(wanted, present | replaced))


def replaced_by(before: Settings, after: Settings) -> dict[str, Any]:
    """The values that a change took away."""
    now = after.model_dump()
    return {name: value for name, value in before.model_dump().items() if value != now[name]}


def _agrees(wanted: Settings, stored: dict[str, Any]) -> bool:
    try:
        return settings_agree(wanted, Settings.parse(stored))
    except InputError:  # a damaged row
        return False
