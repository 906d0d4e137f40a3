"""API keys, and the callers that they stand for."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from pydantic import SecretStr

_NAME = r"[\w.@-]{1,64}"
_SESSIONS = r"([A-Za-z0-9_][A-Za-z0-9_.:@-]{0,99})?\*"  # leaves room for a generated suffix


@dataclass(frozen=True)
class Caller:
    """Who made a request. `name` is no secret, so it may be stored and shown.

    The caller may use only the sessions whose ids start with `prefix`.
    """

    name: str
    may_write: bool
    prefix: str = ""

    def covers(self, session_id: str) -> bool:
        """Return whether the caller may use this session."""
        return session_id.startswith(self.prefix)


ANONYMOUS = Caller("anonymous", may_write=True)  # where the service has no keys
# A socket that has not sent its key yet. No session's id starts with a space.
UNIDENTIFIED = Caller("unidentified", may_write=False, prefix=" ")


class ApiKey(NamedTuple):
    """A secret, and the caller who presents it."""

    secret: SecretStr
    caller: Caller


def parse_named_key(entry: SecretStr, number: int) -> ApiKey:
    """Return the key in entry `number` of COTERIE_NAMED_KEYS.

    An error quotes no part of the entry, since the secret may be in the wrong place.
    """
    parts = entry.get_secret_value().split()
    if len(parts) != 4:
        fault = "expected NAME ROLE SESSIONS SECRET, such as: ana write red-* 3f9a77c1"
    elif not re.fullmatch(_NAME, parts[0]):
        fault = "the name must be 1 to 64 letters, digits and _ . @ -"
    elif parts[1] not in ("read", "write"):
        fault = "the role must be read or write"
    elif not re.fullmatch(_SESSIONS, parts[2]):
        fault = "the sessions must be *, or up to 100 characters that start an id and then *"
    else:
        return ApiKey(SecretStr(parts[3]), Caller(parts[0], parts[1] == "write", parts[2][:-1]))
    raise ValueError(f"named_keys: entry {number}: {fault}")
