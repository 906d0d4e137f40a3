"""From bytes as they were saved to text, a block at a time."""

import codecs
import io
import re
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain

from coterie.errors import InputError, LimitError, shown
from coterie.reading.options import Reading

BLOCK = 2**18
GZIP = b"\x1f\x8b"
MARKS = {  # UTF-32's begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
UNREADABLE = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz; unpack it, or use gzip",
    b"BZh9": "compressed with bzip2; unpack it, or use gzip",
}
LATIN = ("cp1252", "cp1250", "mac_roman", "cp850")
OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]


def peek(blocks: Iterable[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Enough of the start to tell the format by, and all the blocks."""
    rest, head = iter(blocks), b""
    while len(head) < 6 and (block := next(rest, None)) is not None:
        head += block
    return head, chain([head], rest)


def is_plain(head: bytes) -> bool:
    return not head.startswith(GZIP)


def unpacked(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """The blocks with any gzip undone. None is larger than it came, or than `BLOCK`."""
    head, blocks = peek(blocks)
    if is_plain(head):
        yield from blocks
        return
    member = zlib.decompressobj(31)
    try:
        for block in blocks:
            more = bool(block)
            while more:
                if member.eof:
                    if not (block := block.lstrip(b"\0")):
                        break
                    member = zlib.decompressobj(31)
                yield (plain := member.decompress(block, BLOCK))
                block = member.unused_data if member.eof else member.unconsumed_tail
                more = bool(block) or (len(plain) == BLOCK and not member.eof)
    except zlib.error as error:
        raise InputError(f"the gzip data is damaged: {error}") from None
    if not member.eof:
        raise InputError("the gzip data is cut short")


def decoded(blocks: Iterable[bytes], reading: Reading) -> Iterator[str]:
    """Text with every line break as a line feed. A bad byte becomes a lone surrogate."""
    head, blocks = peek(blocks)
    for magic, kind in UNREADABLE.items():
        if head.startswith(magic):
            raise InputError(f"the input is {kind}")
    encoding = _marked(head) or reading.encoding or _wide(head)
    decoder = _decoder(encoding) if encoding else None
    breaks = io.IncrementalNewlineDecoder(None, translate=True)
    try:
        for block in blocks:
            if decoder is None and not block.isascii():
                if block[-1] > 127:  # perhaps in the middle of a character
                    block += next(blocks, b"")
                decoder = _decoder(encoding := _guess(block, reading))
            text = decoder.decode(block) if decoder else block.decode("ascii")
            if "\0" in text:
                raise InputError(
                    f"the input has zero bytes, so it is not {encoding or 'plain'} text"
                )
            yield breaks.decode(text.replace("\ufeff", ""))
        yield breaks.decode(decoder.decode(b"", True) if decoder else "", True)
    except UnicodeError as error:
        raise InputError(f"the input is not valid {encoding}: {error}") from None


def in_lines(texts: Iterable[str], reading: Reading) -> Iterator[tuple[int, list[str]]]:
    """Whole lines as soon as they are there, with the number of the first."""
    number, unfinished = 1, ""
    for text in texts:
        *lines, unfinished = (unfinished + text).split("\n")
        if lines:
            yield number, lines
            number += len(lines)
        check_length(len(unfinished), number, reading)
    if unfinished:
        yield number, [unfinished]


def check_length(length: int, line: int, reading: Reading) -> None:
    if length > (limit := reading.limits.max_row_length):
        raise LimitError(f"line {line}: longer than the limit of {limit} characters, or not closed")


def _marked(head: bytes) -> str | None:
    return next((name for mark, name in MARKS.items() if head.startswith(mark)), None)


def _wide(head: bytes) -> str | None:
    """UTF-16 with no byte-order mark has a zero in every other byte of its ASCII."""
    even, odd = head[:400:2].count(0), head[1:400:2].count(0)
    if 4 * abs(even - odd) <= len(head[:400]):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _decoder(encoding: str) -> codecs.IncrementalDecoder:
    try:
        b"0123".decode(encoding, "replace")  # refuses codecs that give no text
        return codecs.getincrementaldecoder(encoding)("surrogateescape")
    except (LookupError, ValueError):
        raise InputError(f"encoding: {shown(encoding)} is unknown; try utf-8 or cp1252") from None


def _guess(block: bytes, reading: Reading) -> str:
    text = _decoder("utf-8").decode(block)
    invalid = len(re.findall("[\udc80-\udcff]", text))
    if 2 * invalid <= len(re.findall(r"[^\0-\x7f]", text)):
        return "utf-8"
    words, encoding = re.findall(rb"[A-Za-z]{0,20}+[\x80-\xff][@-~\x80-\xff]*", block), None
    high = re.sub(rb"[\0-\x7f]", b"", block)
    # Latin scripts have an accent here and there; others have little else.
    if 2 * len(high) > sum(map(len, words)) and max(map(len, words)) >= 4:
        from charset_normalizer import from_bytes

        best = from_bytes(b" ".join(words), cp_isolation=OTHER_SCRIPTS).best()
        encoding = best.encoding if best else None

    def letters(name: str) -> int:
        return sum(c.isalpha() or c in "€–—“”\xa0" for c in high.decode(name, "replace"))

    encoding = encoding or max(LATIN, key=letters)
    reading.note(f"not UTF-8, so read as {encoding}; {reading.option('encoding')} names another")
    return encoding
