"""Turns paths, folders, archives and compressed data into a list of plain files."""

import os
import re
import tarfile
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any, NamedTuple

from coterie.errors import InputError
from coterie.reading import raw_input
from coterie.reading.compression import compression_of, unpacked
from coterie.reading.context import ReadContext
from coterie.reading.damage import unpacking_errors
from coterie.reading.expansion.archives import (
    check_depth,
    check_file_count,
    check_zip_directory,
    zip_member_blocks,
)
from coterie.reading.expansion.sizes import check_expansion
from coterie.reading.raw_input import Data, blocks_of, head_of, open_data, read_blocks, size_of

ZIP = b"PK\x03\x04"
BLOCKS_IN_MEMORY = 4  # once more has been unpacked, the rest goes to temporary files
NAMES_SHOWN = 5
# Hidden files, documentation, checksums, and the bookkeeping of Spark and Delta Lake.
_NOT_DATA = re.compile(
    r"(^|/)([._][^/]*|__MACOSX/.*|~\$[^/]*|(readme|license|licence|meta)(\.[^/]*)?|thumbs\.db"
    r"|desktop\.ini|[^/]*\.(md|crc|md5|sha\d*|pdf))$|(^|/)(\.[^/]+|_\w+_log|_temporary)/",
    re.IGNORECASE,
)


class InputPart(NamedTuple):
    """One file of an input. Its name is empty if the input came as bytes."""

    name: str
    data: Data


def is_archive(head: bytes) -> bool:
    """Return whether an input with this start is a zip or tar archive."""
    return head.startswith(ZIP) or head[257:263] in (b"ustar\0", b"ustar ")


class Unpacker:
    """Unpacks one input into parts that can be read more than once.

    Large parts are kept in temporary files, so close it once the parts have been read.
    """

    def __init__(self, context: ReadContext) -> None:
        self._context = context
        self._cleanup = ExitStack()
        self._folder: Path | None = None
        self._packed_bytes = self._unpacked_bytes = self._file_count = 0
        self._ignored: list[str] = []

    def close(self) -> None:
        """Delete the temporary files."""
        self._cleanup.close()

    def parts(self, source: Any) -> list[InputPart]:
        """Return the plain files in a path, several paths, bytes, or an iterator of blocks."""
        given = self._given_parts(source)
        self._packed_bytes = sum(size_of(part.data) for part in given)
        parts = [plain for part in given for plain in self._unpack(part, 0)]
        self._note_ignored()
        return parts

    def _given_parts(self, source: Any) -> list[InputPart]:
        """Return the files as they are given. A pipe is copied, since it can be read only once."""
        if isinstance(source, bytes):
            return [InputPart("", source)]
        if isinstance(source, str | os.PathLike):
            source = [source]
        if not isinstance(source, list | tuple):
            return [InputPart("", self._copy(source))]
        return [
            InputPart(str(path), path if path.is_file() else self._copy(blocks_of(path)))
            for path in self._distinct_files(source)
        ]

    def _distinct_files(self, paths: Iterable[str | os.PathLike[str]]) -> list[Path]:
        files: dict[Path, Path] = {}
        for path in paths:
            for file in self._files_in(Path(path)):
                if files.setdefault(file.resolve(), file) is not file:
                    self._context.diagnostics.note(f"{file} is named twice, and read once")
        return list(files.values())

    def _files_in(self, path: Path) -> list[Path]:
        if not path.is_dir():
            return [path]
        files = (file for file in sorted(path.rglob("*")) if file.is_file())
        return [file for file in files if self._admit(file.relative_to(path).as_posix())]

    def _admit(self, name: str) -> bool:
        """Count a file of a folder or an archive, and return whether it may hold data."""
        self._file_count += 1
        check_file_count(self._file_count, self._context.budget)
        if _NOT_DATA.search(name := name.removeprefix("./")):
            self._ignored.append(name)
            return False
        return True

    def _note_ignored(self) -> None:
        if self._ignored:
            names, others = ", ".join(self._ignored[:NAMES_SHOWN]), len(self._ignored) - NAMES_SHOWN
            more = f" and {others} more" if others > 0 else ""
            self._context.diagnostics.note(f"passed over as no data: {names}{more}")

    def _unpack(self, part: InputPart, depth: int) -> Iterator[InputPart]:
        """Yield the plain files in a part that lies `depth` layers deep."""
        head = head_of(part.data)
        if not (compression_of(head) or is_archive(head)):
            yield part
            return
        check_depth(depth)
        contents = self._remove_layer(part, head)
        if contents is None:
            yield part
        for inner in contents or ():
            yield from self._unpack(inner, depth + 1)

    def _remove_layer(self, part: InputPart, head: bytes) -> list[InputPart] | None:
        """Return what a compressed file or an archive holds, or None if it is a workbook."""
        if compression_of(head):
            return [InputPart(part.name, self._store(unpacked(blocks_of(part.data))))]
        with open_data(part.data) as file, unpacking_errors("archive's"):
            return self._zip_members(file) if head.startswith(ZIP) else self._tar_members(file)

    def _zip_members(self, file: IO[bytes]) -> list[InputPart] | None:
        check_zip_directory(file, self._context.budget)
        with zipfile.ZipFile(file) as archive:
            entries = sorted(archive.infolist(), key=lambda entry: entry.filename)
            declared = self._unpacked_bytes + sum(entry.file_size for entry in entries)
            check_expansion(declared, self._packed_bytes, self._context)
            if "xl/workbook.xml" in archive.namelist():
                return None
            if any(entry.flag_bits & 1 for entry in entries):
                raise InputError("the zip archive is encrypted; unpack it first")
            return [
                InputPart(entry.filename, self._store(zip_member_blocks(archive, entry)))
                for entry in entries
                if not entry.is_dir() and self._admit(entry.filename)
            ]

    def _tar_members(self, file: IO[bytes]) -> list[InputPart]:
        members = []
        with tarfile.open(fileobj=file, mode="r:") as archive:
            for entry in archive:
                if entry.isfile() and self._admit(entry.name):
                    member = archive.extractfile(entry)
                    assert member  # as it is for every regular file
                    with member:
                        members.append(InputPart(entry.name, self._store(read_blocks(member))))
        return members

    def _store(self, blocks: Iterable[bytes]) -> Data:
        """Keep unpacked blocks within the limits: in memory at first, and later in a file."""
        held, counted = list[bytes](), self._counted(blocks)
        for block in counted:
            held.append(block)
            if self._unpacked_bytes > BLOCKS_IN_MEMORY * raw_input.BLOCK:
                return self._copy(held, counted)
        return b"".join(held)

    def _counted(self, blocks: Iterable[bytes]) -> Iterator[bytes]:
        for block in blocks:
            self._unpacked_bytes += len(block)
            check_expansion(self._unpacked_bytes, self._packed_bytes, self._context)
            yield block

    def _copy(self, *streams: Iterable[bytes]) -> Path:
        """Write streams of blocks, one after the other, to a new temporary file."""
        if self._folder is None:
            self._folder = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory()))
        path = self._folder / os.urandom(8).hex()
        with path.open("wb") as file:
            for blocks in streams:
                file.writelines(blocks)
        return path
