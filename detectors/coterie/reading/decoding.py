"""Converts text in any encoding to UTF-8, a block at a time."""

import codecs
import io
import re
from collections.abc import Iterable, Iterator

from coterie.errors import InputError, shown
from coterie.reading.context import ReadContext
from coterie.reading.diagnostics import Diagnostics
from coterie.reading.raw_input import peek

BAD_BYTE = "\ufdd0"  # a noncharacter, which stands for a byte that the encoding does not have
BYTE_ORDER_MARKS = {  # UTF-32 comes first, since its mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
UNSUPPORTED_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as .xlsx or CSV",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it, or use zip",
    b"Rar!\x1a": "a RAR archive; unpack it, or use zip",
    b"SQLite f": "a SQLite database; export a table as CSV",
}
LATIN_CODE_PAGES = ("cp1252", "cp1250", "mac_roman", "cp850")
OTHER_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]


def decoded(blocks: Iterable[bytes], context: ReadContext) -> Iterator[bytes]:
    """Yield the text as UTF-8, with every line break as a line feed.

    A byte order mark decides the encoding, and otherwise the option `encoding` does. Without
    either, it is guessed from the first block that is not plain ASCII.

    Raises:
        InputError: If the input is no text, or the encoding is unknown.
    """
    head, blocks = peek(blocks)
    _refuse_unsupported(head)
    encoding = _marked_encoding(head) or context.options.encoding or _unmarked_utf16(head)
    decoder = _decoder(encoding) if encoding else None
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    try:
        for block in blocks:
            if decoder is None and _needs_no_change(block, newlines):
                yield block
                continue
            if decoder is None and not block.isascii():
                if block[-1] > 127:  # perhaps in the middle of a character
                    block += next(blocks, b"")
                encoding = _guess_encoding(block, context.diagnostics)
                decoder = _decoder(encoding)
            text = decoder.decode(block) if decoder else block.decode("ascii")
            if "\0" in text:
                kind = encoding or "plain"
                raise InputError(f"the input has zero bytes, so it is not {kind} text")
            yield _as_utf8(newlines.decode(text.replace("\ufeff", "")))
        yield _as_utf8(newlines.decode(decoder.decode(b"", True) if decoder else "", True))
    except UnicodeError as error:
        raise InputError(f"the input is not valid {encoding}: {error}") from None


def _refuse_unsupported(head: bytes) -> None:
    for signature, description in UNSUPPORTED_FORMATS.items():
        if head.startswith(signature):
            raise InputError(f"the input is {description}")


def _needs_no_change(block: bytes, newlines: io.IncrementalNewlineDecoder) -> bool:
    follows_carriage_return = newlines.getstate()[1] & 1
    return block.isascii() and not (follows_carriage_return or b"\r" in block or b"\0" in block)


def _as_utf8(text: str) -> bytes:
    try:
        return text.encode()
    except UnicodeError:
        return re.sub("[\ud800-\udfff]", BAD_BYTE, text).encode()


def _marked_encoding(head: bytes) -> str | None:
    return next((name for mark, name in BYTE_ORDER_MARKS.items() if head.startswith(mark)), None)


def _unmarked_utf16(head: bytes) -> str | None:
    """Recognize UTF-16 without a byte order mark, by the zero in every other byte of its ASCII."""
    start = head[:400]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if 4 * abs(even - odd) <= len(start):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _decoder(encoding: str) -> codecs.IncrementalDecoder:
    try:
        b"0123".decode(encoding, "replace")  # refuses codecs that give no text
        return codecs.getincrementaldecoder(encoding)("surrogateescape")
    except (LookupError, ValueError):
        raise InputError(f"encoding: {shown(encoding)} is unknown; try utf-8 or cp1252") from None


def _guess_encoding(block: bytes, diagnostics: Diagnostics) -> str:
    """Return UTF-8 if at least half of the non-ASCII text is valid as that, else a code page."""
    text = _decoder("utf-8").decode(block)
    invalid = len(re.findall("[\udc80-\udcff]", text))
    if 2 * invalid <= len(re.findall(r"[^\0-\x7f]", text)):
        return "utf-8"
    non_ascii = re.sub(rb"[\0-\x7f]", b"", block)
    encoding = _other_code_page(block, len(non_ascii)) or _latin_code_page(non_ascii)
    option = diagnostics.option("encoding")
    diagnostics.note(f"not UTF-8, so read as {encoding}; {option} names another")
    return encoding


def _other_code_page(block: bytes, non_ascii_count: int) -> str | None:
    """Return the code page of a script other than Latin, if the text seems to be in one."""
    words = re.findall(rb"[A-Za-z]{0,20}+[\x80-\xff][@-~\x80-\xff]*", block)
    # Latin scripts have an accent here and there, while others have little ASCII in their words.
    if 2 * non_ascii_count <= sum(map(len, words)) or max(map(len, words)) < 4:
        return None
    from charset_normalizer import from_bytes  # slow to load, and rarely needed

    best = from_bytes(b" ".join(words), cp_isolation=OTHER_CODE_PAGES).best()
    return best.encoding if best else None


def _latin_code_page(non_ascii: bytes) -> str:
    """Return the code page that makes the most of these bytes letters or common punctuation."""

    def plausible(code_page: str) -> int:
        text = non_ascii.decode(code_page, "replace")
        return sum(character.isalpha() or character in "€–—“”\xa0" for character in text)

    return max(LATIN_CODE_PAGES, key=plausible)
