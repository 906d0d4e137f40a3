"""What counts as a node's id."""

import unicodedata

from coterie.errors import InputError, shown

MAIL = r"[^\s@<>,;|\"]+@[^\s@<>,;|\"]+"


def id_text(value: object) -> str:
    """Return an id as text, so that 7 and "7" are one node. Raise `InputError` if it is no id."""
    if isinstance(value, str):
        if not value.strip():
            raise InputError("an id cannot be blank")
        if not value.isascii() and any("\ud800" <= c <= "\udfff" for c in value):
            raise InputError(f"the id {shown(value)} is not valid Unicode")
        return unicodedata.normalize("NFC", str(value))  # systems differ in how they save an é
    if hasattr(value, "__index__") and not isinstance(value, bool):
        return str(value.__index__())
    raise InputError(f"an id must be a string or an integer, not {shown(value)}")
