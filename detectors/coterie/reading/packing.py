"""Compression, archives and folders, undone within the limits."""

import bz2
import copy
import gzip
import io
import lzma
import os
import re
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO, Any, NamedTuple

from coterie.errors import ExpansionError, InputError, LimitError
from coterie.reading.context import ReadContext

Data = Path | bytes
BLOCK = 2**20
ZIP = b"PK\x03\x04"
MOST_FILES, MOST_LAYERS = 100_000, 4
FILE_BYTES = 8192
SIP = 512  # bytes of LZMA, which unpack to 4 MiB at most
_NO_DATA = re.compile(
    r"(^|/)([._][^/]*|__MACOSX/.*|~\$[^/]*|(readme|license|licence|meta)(\.[^/]*)?|thumbs\.db"
    r"|desktop\.ini|[^/]*\.(md|crc|md5|sha\d*|pdf))$|(^|/)(\.[^/]+|_\w+_log|_temporary)/",
    re.IGNORECASE,
)


def _zstd(file: IO[bytes]) -> Any:
    import pyarrow as pa

    return pa.CompressedInputStream(file, "zstd")


COMPRESSIONS: dict[str, tuple[re.Pattern[bytes], Callable[[IO[bytes]], Any]]] = {
    "gzip": (re.compile(rb"\x1f\x8b"), gzip.open),
    "bzip2": (re.compile(rb"BZh[1-9](1A|\x17r)"), bz2.open),
    "xz": (re.compile(rb"\xfd7zXZ"), lzma.open),
    "zstd": (re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"), _zstd),
}


class Part(NamedTuple):
    name: str
    data: Data


def blocks_of(data: Data) -> Iterator[bytes]:
    if isinstance(data, bytes):
        yield from (data[start : start + BLOCK] for start in range(0, len(data), BLOCK))
        return
    with data.open("rb") as file:
        yield from iter(partial(file.read, BLOCK), b"")


def head_of(data: Data) -> bytes:
    with opened(data) as file:
        return file.read(512)


def size_of(data: Data) -> int:
    return len(data) if isinstance(data, bytes) else data.stat().st_size


def opened(data: Data) -> IO[bytes]:
    return io.BytesIO(data) if isinstance(data, bytes) else data.open("rb")


def peek(blocks: Iterable[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Enough of the start to tell the format by, and all the blocks."""
    rest, head = iter(blocks), b""
    while len(head) < 6 and (block := next(rest, None)) is not None:
        head += block
    return head, chain([head], rest)


def compression_of(head: bytes) -> str | None:
    return next((name for name, (magic, _) in COMPRESSIONS.items() if magic.match(head)), None)


def is_archive(head: bytes) -> bool:
    return head.startswith(ZIP) or head[257:263] in (b"ustar\0", b"ustar ")


def unpacked(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """The blocks with any compression undone, as they arrive."""
    head, blocks = peek(blocks)
    if (kind := compression_of(head)) is None:
        yield from blocks
        return
    with _damage_named(kind):
        file = COMPRESSIONS[kind][1](_Stream(blocks))  # type: ignore[arg-type]
        yield from iter(partial(file.read1, BLOCK), b"")


def check_expansion(size: int, packed: int, reading: ReadContext) -> None:
    if reading.budget.max_unpacked_bytes and size > reading.budget.max_unpacked_bytes:
        raise ExpansionError(
            f"unpacked, the input is above the limit of {reading.budget.max_unpacked_bytes} bytes; "
            "send it in parts"
        )
    if size > (most := reading.options.limits.unpacked_bytes(packed)):
        raise ExpansionError(
            f"the input would unpack to over {most:,} bytes, past the limit max_expansion of "
            f"{reading.options.limits.max_expansion} times its size"
        )


def zipped_blocks(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Iterator[bytes]:
    """A member, which is refused if it holds more than it declares."""
    plain, size = copy.copy(entry), 0
    plain.file_size += 1
    # zipfile unpacks all that it reads of bzip2 and LZMA, however much that gives.
    if is_bzip2 := entry.compress_type == zipfile.ZIP_BZIP2:
        plain.compress_type, plain.file_size = zipfile.ZIP_STORED, entry.compress_size
        del plain.CRC  # bzip2 has its own
    with archive.open(plain) as member:
        file: Any = bz2.open(member) if is_bzip2 else member  # noqa: SIM115
        if entry.compress_type == zipfile.ZIP_LZMA:
            read = file._read2
            file._read2 = lambda _: read(SIP)
            file.MIN_READ_SIZE = SIP
        while block := file.read(BLOCK):
            size += len(block)
            if size > entry.file_size:
                raise ValueError(f"{entry.filename} is longer than it declares")
            yield block


class Unpacker:
    """Turns sources into plain parts, which can be read twice. Close it to delete its copies."""

    def __init__(self, reading: ReadContext) -> None:
        self._reading, self._cleanup = reading, ExitStack()
        self._folder: Path | None = None
        self._packed = self._unpacked = self._files = 0
        self._passed_over: list[str] = []

    def close(self) -> None:
        self._cleanup.close()

    def parts(self, source: Any) -> list[Part]:
        """From a path, several paths, bytes, or blocks of bytes."""
        if isinstance(source, str | os.PathLike):
            source = [source]
        if isinstance(source, list | tuple):
            paths: dict[Path, Path] = {}
            for file in (file for path in source for file in self._files_in(Path(path))):
                if paths.setdefault(file.resolve(), file) is not file:
                    self._reading.diagnostics.note(f"{file} is named twice, and read once")
            given = [
                Part(str(p), p if p.is_file() else self._kept(blocks_of(p), False))
                for p in paths.values()
            ]
        else:
            given = [Part("", source if isinstance(source, bytes) else self._kept(source, False))]
        self._packed = sum(size_of(part.data) for part in given)
        parts = [plain for part in given for plain in self._plain(part, 0)]
        if names := self._passed_over:
            more = f" and {len(names) - 5} more" if len(names) > 5 else ""
            self._reading.diagnostics.note(f"passed over as no data: {', '.join(names[:5])}{more}")
        return parts

    def _files_in(self, path: Path) -> list[Path]:
        if not path.is_dir():
            return [path]
        files = (file for file in sorted(path.rglob("*")) if file.is_file())
        return [file for file in files if self._is_data(file.relative_to(path).as_posix())]

    def _is_data(self, name: str) -> bool:
        self._files += 1
        self._reading.budget.check(self._files, FILE_BYTES, "files")
        if self._files > MOST_FILES:
            raise LimitError(f"more than the limit of {MOST_FILES} files")
        if _NO_DATA.search(name := name.removeprefix("./")):
            self._passed_over.append(name)
            return False
        return True

    def _plain(self, part: Part, depth: int) -> Iterator[Part]:
        head = head_of(part.data)
        if not (compression_of(head) or is_archive(head)):
            yield part
        elif depth == MOST_LAYERS:
            raise LimitError(f"the input is packed more than the limit of {MOST_LAYERS} times over")
        elif compression_of(head):
            plain = self._kept(unpacked(blocks_of(part.data)))
            yield from self._plain(part._replace(data=plain), depth + 1)
        else:
            with opened(part.data) as file, _damage_named("archive's"):
                members = self._zipped(file) if head.startswith(ZIP) else self._tarred(file)
            if members is None:
                yield part
            for member in members or ():
                yield from self._plain(member, depth + 1)

    def _zipped(self, file: IO[bytes]) -> list[Part] | None:
        """None for a workbook."""
        if self._reading.budget.budget_bytes:
            listed = sum(
                block.count(b"PK\x01\x02") for block in iter(partial(file.read, BLOCK), b"")
            )
            self._reading.budget.check(listed, FILE_BYTES, "files")
        with zipfile.ZipFile(file) as archive:
            entries = sorted(archive.infolist(), key=lambda entry: entry.filename)
            declared = self._unpacked + sum(entry.file_size for entry in entries)
            check_expansion(declared, self._packed, self._reading)
            if "xl/workbook.xml" in archive.namelist():
                return None
            if any(entry.flag_bits & 1 for entry in entries):
                raise InputError("the zip archive is encrypted; unpack it first")
            wanted = (e for e in entries if not e.is_dir() and self._is_data(e.filename))
            return [Part(e.filename, self._kept(zipped_blocks(archive, e))) for e in wanted]

    def _tarred(self, file: IO[bytes]) -> list[Part]:
        with tarfile.open(fileobj=file, mode="r:") as archive:
            wanted = (entry for entry in archive if entry.isfile() and self._is_data(entry.name))
            return [self._member(entry.name, archive.extractfile(entry)) for entry in wanted]

    def _member(self, name: str, file: Any) -> Part:
        with file:
            return Part(name, self._kept(iter(partial(file.read, BLOCK), b"")))

    def _kept(self, blocks: Iterable[bytes], expands: bool = True) -> Data:
        """In memory while all that was unpacked is small, else in a temporary file."""
        held, path = list[bytes](), None
        with ExitStack() as stack:
            for block in blocks:
                self._unpacked += len(block) * expands
                if expands:
                    check_expansion(self._unpacked, self._packed, self._reading)
                held.append(block)
                if path is None and (self._unpacked > 4 * BLOCK or not expands):
                    path = self._new_path()
                    file = stack.enter_context(path.open("wb"))
                if path:
                    file.writelines(held)
                    held.clear()
        return path or b"".join(held)

    def _new_path(self) -> Path:
        self._folder = self._folder or Path(
            self._cleanup.enter_context(tempfile.TemporaryDirectory())
        )
        return self._folder / os.urandom(8).hex()


class _Stream(io.RawIOBase):
    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks, self._left = filter(None, blocks), memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._left = self._left or memoryview(next(self._blocks, b""))
        count = min(len(buffer), len(self._left))
        buffer[:count], self._left = self._left[:count], self._left[count:]
        return count


@contextmanager
def _damage_named(kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except EOFError:
        raise InputError(f"the {kind} data is cut short") from None
    except (
        OSError,
        ValueError,
        RuntimeError,
        OverflowError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
        tarfile.TarError,
    ) as error:
        if getattr(error, "errno", None) not in (None, 22):  # such as a full disk
            raise
        raise InputError(f"the {kind} data is damaged or cut short: {error}") from None
