"""From bytes as they were saved to UTF-8, a block at a time."""

import codecs
import io
import re
from collections.abc import Iterable, Iterator

import numpy as np

from coterie.errors import InputError, LimitError, shown
from coterie.reading.context import ReadContext
from coterie.reading.packing import peek

BAD_BYTE = "\ufdd0"  # a noncharacter, which stands for a byte that the encoding does not have
LINE_BYTES = 32  # for each of its bytes, once it is split into cells
FEW_BYTES = 2**17
MARKS = {  # UTF-32's begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as .xlsx or CSV",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it, or use zip",
    b"Rar!\x1a": "a RAR archive; unpack it, or use zip",
    b"SQLite f": "a SQLite database; export a table as CSV",
}
LATIN = ("cp1252", "cp1250", "mac_roman", "cp850")
OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]


def decoded(blocks: Iterable[bytes], reading: ReadContext) -> Iterator[bytes]:
    """UTF-8, with every line break as a line feed."""
    head, blocks = peek(blocks)
    for magic, kind in UNREADABLE.items():
        if head.startswith(magic):
            raise InputError(f"the input is {kind}")
    encoding = _marked(head) or reading.options.encoding or _wide(head)
    decoder = _decoder(encoding) if encoding else None
    breaks = io.IncrementalNewlineDecoder(None, translate=True)
    try:
        for block in blocks:
            plain = decoder is None and block.isascii() and not breaks.getstate()[1] & 1
            if plain and b"\r" not in block and b"\0" not in block:
                yield block
                continue
            if decoder is None and not block.isascii():
                if block[-1] > 127:  # perhaps in the middle of a character
                    block += next(blocks, b"")
                decoder = _decoder(encoding := _guess(block, reading))
            text = decoder.decode(block) if decoder else block.decode("ascii")
            if "\0" in text:
                raise InputError(
                    f"the input has zero bytes, so it is not {encoding or 'plain'} text"
                )
            yield _encoded(breaks.decode(text.replace("\ufeff", "")))
        yield _encoded(breaks.decode(decoder.decode(b"", True) if decoder else "", True))
    except UnicodeError as error:
        raise InputError(f"the input is not valid {encoding}: {error}") from None


def _encoded(text: str) -> bytes:
    try:
        return text.encode()
    except UnicodeError:
        return re.sub("[\ud800-\udfff]", BAD_BYTE, text).encode()


def in_lines(texts: Iterable[bytes], reading: ReadContext) -> Iterator[tuple[int, bytes]]:
    """Whole lines as soon as they are there, each with its line feed, and the first's number."""
    number, unfinished = 1, list[bytes]()
    for text in _in_pieces(texts, reading):
        reading.budget.check(number, 64, "lines")
        if cut := text.rfind(b"\n") + 1:
            yield number, b"".join([*unfinished, memoryview(text)[:cut]])
            number, unfinished = number + count_of(text, b"\n"), []
        unfinished.append(text[cut:])
        check_length(length := sum(map(len, unfinished)), number, reading)
        reading.budget.check(length, LINE_BYTES, "bytes in a line")
    if any(unfinished):
        yield number, b"".join([*unfinished, b"\n"])


def _in_pieces(texts: Iterable[bytes], reading: ReadContext) -> Iterator[bytes]:
    """A line takes hundreds of bytes while it is split, however short it is."""
    for text in texts:
        many = (
            reading.budget.budget_bytes
            and len(text) > FEW_BYTES
            and count_of(text, b"\n") > FEW_BYTES // 2
        )
        size = FEW_BYTES if many else max(1, len(text))
        yield from (text[start : start + size] for start in range(0, len(text), size))


def count_of(text: bytes, byte: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == byte[0]))


def lines_of(text: bytes) -> list[str]:
    return text.decode().split("\n")[:-1]


def check_length(length: int, line: int, reading: ReadContext) -> None:
    if length > (limit := reading.options.limits.max_row_length):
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


def _guess(block: bytes, reading: ReadContext) -> str:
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
    reading.diagnostics.note(
        f"not UTF-8, so read as {encoding}; {reading.diagnostics.option('encoding')} names another"
    )
    return encoding
