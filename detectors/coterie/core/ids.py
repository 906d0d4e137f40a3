"""What counts as a node's id."""

import re
import unicodedata

from coterie.errors import InputError, shown

MAIL = r"[^\s@<>,;|\"]+@[^\s@<>,;|\"]+"
FOLDABLE = re.compile(
    rf"(?P<whole>-?(?:0|[1-9][0-9]*))\.0+|{MAIL}|(?:\"[^\"]*\" ?|[^<>@\"]*)<(?P<mail>{MAIL})>"
    r"|0[xX][0-9a-fA-F]+|[0-9a-fA-F]{32,}|[0-9a-fA-F]{0,8}(?:[:-][0-9a-fA-F]{0,12}){2,7}"
)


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


def folded(name: str) -> str:
    """Return one spelling for `7` and `7.0`, and for all cases of a mail or hexadecimal address."""
    if not (found := FOLDABLE.fullmatch(name)):
        return name
    return (found["whole"] or found["mail"] or name).lower()
