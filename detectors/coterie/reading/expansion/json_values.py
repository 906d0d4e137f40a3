"""Guards against JSON, which takes up to a hundred bytes of memory for each list or object.

Each guard looks only at the text, so it can run before the text is decoded.
"""

import re

import numpy as np

from coterie.errors import ExpansionError, LimitError
from coterie.reading.budget import MemoryBudget
from coterie.reading.context import ReadContext

_STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
# Translates an opening bracket to 1, and a closing one to -1 as a signed byte.
_DEPTH_CHANGE = bytes(1 if byte in b"[{" else 255 if byte in b"]}" else 0 for byte in range(256))
# The memory that each of these characters stands for.
_DECODED_BYTES = {b"[": 56, b"{": 128, b'"': 20, b",": 16, b".": 16}
_MAX_DECODED_BYTES = max(_DECODED_BYTES.values())


def check_json(text: bytes, context: ReadContext) -> None:
    """Refuse JSON that is too large once decoded, is nested too deeply, or has too many rows."""
    check_json_size(text, context)
    check_nesting(text, context.options.limits.max_nesting)
    check_json_rows(text, context.budget)


def check_json_size(text: bytes, context: ReadContext) -> None:
    """Raise `ExpansionError` if the decoded JSON would not fit the context's memory budget."""
    budget = context.budget
    if budget.budget_bytes and _MAX_DECODED_BYTES * len(text) > budget.budget_bytes:
        check_decoded_size(decoded_size(text), budget)


def check_decoded_size(size: int, budget: MemoryBudget) -> None:
    """Refuse JSON for which `decoded_size` gave too large an estimate."""
    budget.check(size, 1, "bytes of decoded JSON")


def decoded_size(text: bytes) -> int:
    """Estimate the memory that some JSON takes as Python objects."""
    structure = sum(text.count(mark) * size for mark, size in _DECODED_BYTES.items())
    is_wide = not text.isascii() or b"\\u" in text  # one such character widens its whole string
    return structure + len(text) * (10 if is_wide else 4)


def check_nesting(text: bytes, limit: int) -> None:
    """Raise `LimitError` if the JSON has more than `limit` levels of lists and objects."""
    if len(text) < 1000 and text.count(b"[") + text.count(b"{") <= limit:
        return
    brackets = text.translate(None, _NOT_STRUCTURE).replace(b'""', b"")
    if b'"' in brackets or b"\\" in text:  # a string may hold brackets, so remove strings properly
        brackets = _STRING.sub(b"", text).translate(None, _NOT_STRUCTURE)
    depths = np.frombuffer(brackets.translate(_DEPTH_CHANGE), np.int8).cumsum(dtype=np.int32)
    if depths.max(initial=0) > limit:
        raise LimitError(f"JSON is nested deeper than the limit of {limit}")


def check_json_rows(text: bytes, budget: MemoryBudget) -> None:
    """Refuse JSON whose brackets and commas show that it has too many rows."""
    most = budget.max_rows
    if not most or len(text) <= most:
        return
    if text.count(b"[") + text.count(b"{") + text.count(b",") // 3 > 2 * most:
        raise ExpansionError(f"the JSON has more than the limit of {most} rows; send it in parts")
