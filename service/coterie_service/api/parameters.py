"""The path, query and header parameters that several routes take."""

import math
import re
from contextlib import suppress
from datetime import UTC, date, datetime
from typing import Annotated, Literal, TypeGuard

from fastapi import Path, Query, Request
from pydantic import BeforeValidator

from coterie import InputError
from coterie.alarms import Side
from coterie.errors import shown

ID_PATTERN = r"^[A-Za-z0-9_][A-Za-z0-9_.:@-]{0,127}$"
ID_RULE = "must be 1 to 128 letters, digits and _ . : @ -, and start with a letter, digit or _"
ALARM_PATTERN = r"^[0-9a-z]{1,64}$"
IDEMPOTENCY_KEY_PATTERN = r"^[ -~]{1,255}$"

SessionId = Annotated[str, Path(alias="id", pattern=ID_PATTERN, examples=["mail"])]
AlarmId = Annotated[str, Path(alias="id", pattern=ALARM_PATTERN)]
CaseId = AlarmId
SessionFilter = Annotated[str | None, Query(pattern=f"^$|{ID_PATTERN}")]
ColumnsOption = Annotated[str, Query(description="TIME,SOURCE,TARGET, by name or number from 1.")]
SheetOption = Annotated[str, Query(description="A workbook's sheet. Default: those with edges.")]
EncodingOption = Annotated[str, Query(description="Such as cp1251. Default: detected.")]
SkipBadRows = Annotated[bool, Query(description="Count bad rows, and go on.")]
SideFilter = Annotated[
    Literal[Side, ""], Query(description="The side of the member, in a two-sided network.")
]
Cursor = Annotated[int, Query(ge=0, le=2**53)]
PageSize = Annotated[int, Query(ge=1, le=1000)]
# A blank filter is no filter, as a form sends it.
BLANK_IS_ZERO = BeforeValidator(lambda value: 0 if value == "" else value)
BLANK_IS_NONE = BeforeValidator(lambda value: None if value == "" else value)


def is_session_id(value: object) -> TypeGuard[str]:
    """Return whether a session could have this id."""
    return isinstance(value, str) and re.fullmatch(ID_PATTERN, value) is not None


def idempotency_key(request: Request) -> str | None:
    """Return the request's `Idempotency-Key` header, if it has one, and refuse a malformed one."""
    key = request.headers.get("idempotency-key")
    if key is not None and not re.fullmatch(IDEMPOTENCY_KEY_PATTERN, key):
        raise InputError("Idempotency-Key: must be 1 to 255 printable ASCII characters")
    return key


def parse_timestamp(name: str, given: str | float) -> float:
    """Return the parameter `name` in Unix seconds. A time that names no zone is in UTC."""
    with suppress(ValueError, OverflowError, OSError):
        if re.fullmatch(r"-?[0-9]+(\.[0-9]*)?", str(given)):
            return datetime.fromtimestamp(float(given), UTC).timestamp()
        # In a query, a + that was not escaped arrives as a space.
        time = datetime.fromisoformat(re.sub(r"(:\d\d[.\d]*) (\d\d:?\d\d)$", r"\1+\2", str(given)))
        return time.replace(tzinfo=time.tzinfo or UTC).timestamp()
    raise InputError(
        f"{name}: expected a time such as 2026-03-02T09:00:00Z, or Unix seconds, not {shown(given)}"
    )


def parse_last_moment(name: str, given: str) -> float:
    """Return the end of a range as `parse_timestamp` does. A bare date includes its whole day."""
    moment = parse_timestamp(name, given)
    with suppress(ValueError):
        if not given.isdigit():  # digits alone are Unix seconds
            date.fromisoformat(given)
            return math.nextafter(moment + 86_400, -math.inf)
    return moment
