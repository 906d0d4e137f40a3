"""Turns paths, folders, archives, workbooks and compressed data into plain files and sheets."""

import os
import re
import tarfile
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any, NamedTuple

from coterie.core.plural import count
from coterie.errors import InputError, shown
from coterie.reading import raw_input
from coterie.reading.compression import compression_of, unpacked
from coterie.reading.context import ReadContext
from coterie.reading.damage import unpacking_errors
from coterie.reading.diagnostics import some_names
from coterie.reading.expansion.archives import (
    check_depth,
    check_file_count,
    check_zip_directory,
    zip_member_blocks,
)
from coterie.reading.expansion.sizes import check_expansion
from coterie.reading.formats.workbooks import Sheet, load_sheets
from coterie.reading.lake_tables import DELTA_LOG, dead_files, refuse_other_formats
from coterie.reading.raw_input import Data, blocks_of, head_of, open_data, read_blocks, size_of

ZIP = b"PK\x03\x04"
BLOCKS_IN_MEMORY = 4  # once more has been unpacked, the rest goes to temporary files
# Hidden files, documentation, checksums, and the bookkeeping of Spark and Delta Lake.
_NOT_DATA = re.compile(
    r"(^|/)([._][^/]*|__MACOSX/.*|~\$[^/]*|(readme|license|licence|meta)(\.[^/]*)?|thumbs\.db"
    r"|desktop\.ini|[^/]*\.(md|crc|md5|sha\d*|pdf))$|(^|/)(\.[^/]+|_\w+_log|_temporary)/",
    re.IGNORECASE,
)


class InputPart(NamedTuple):
    """One file, sheet or frame of an input.

    Attributes:
        name: What messages call it. It is empty if the input came as bytes.
        data: Its content, in any form that `open_table` takes.
        container: The outermost folder, archive or workbook that it is in, if any.
    """

    name: str
    data: Any
    container: str | None = None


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
        """Return the files and sheets in a path, several paths, bytes, or an iterator of blocks."""
        given = self._given_parts(source)
        self._packed_bytes = sum(size_of(part.data) for part in given)
        parts = [plain for part in given for plain in self._unpack(part, 0)]
        if self._ignored:
            self._context.diagnostics.note(f"passed over as no data: {some_names(self._ignored)}")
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
            part if part.data.is_file() else part._replace(data=self._copy(blocks_of(part.data)))
            for part in self._distinct_files(source)
        ]

    def _distinct_files(self, paths: Iterable[str | os.PathLike[str]]) -> list[InputPart]:
        files: dict[Path, InputPart] = {}
        for path in paths:
            for file in self._files_in(Path(path)):
                if files.setdefault(file.data.resolve(), file) is not file:
                    self._context.diagnostics.note(f"{file.name} is named twice, and read once")
        return list(files.values())

    def _files_in(self, path: Path) -> list[InputPart]:
        if table := next((p for p in path.absolute().parents if (p / "_delta_log").is_dir()), None):
            self._context.diagnostics.note(
                f"warning: this is part of the Delta table {table}, and may hold deleted rows; "
                "name the table's own folder to leave those out"
            )
        if not path.is_dir():
            return [InputPart(str(path), path)]
        files = {f.relative_to(path).as_posix(): f for f in sorted(path.rglob("*")) if f.is_file()}
        parts = [InputPart(name, file) for name, file in files.items() if self._admit(name)]
        return [InputPart(str(part.data), part.data, str(path)) for part in self._current(parts)]

    def _admit(self, name: str) -> bool:
        """Count a file of a folder or an archive, and return whether it is needed."""
        self._file_count += 1
        check_file_count(self._file_count, self._context.budget)
        refuse_other_formats(name := name.removeprefix("./"))
        if _NOT_DATA.search(name) and not DELTA_LOG.fullmatch(name):
            self._ignored.append(name)
            return False
        return True

    def _current(self, parts: list[InputPart]) -> list[InputPart]:
        """Return the files of a folder or an archive, without what a Delta table has dropped."""
        dead = set[str]()
        for paths in dead_files({part.name: part.data for part in parts}).values():
            dead.update(paths)
            files = count(sum(not DELTA_LOG.fullmatch(path) for path in paths), "file")
            note = f"read a Delta table as of its latest version, and left out {files} not in it"
            self._context.diagnostics.note(note, guess=False)
        return [part for part in parts if part.name not in dead]

    def _unpack(self, part: InputPart, depth: int) -> Iterator[InputPart]:
        """Yield the plain files and the sheets in a part that lies `depth` layers deep."""
        head = b"" if isinstance(part.data, Sheet) else head_of(part.data)
        if not (compression_of(head) or is_archive(head)):
            yield part
            return
        check_depth(depth)
        if compression_of(head):
            contents = [part._replace(data=self._store(unpacked(blocks_of(part.data))))]
        else:
            container = part.name if part.container is None else part.container
            contents = [inner._replace(container=container) for inner in self._members(part, head)]
        for inner in contents:
            yield from self._unpack(inner, depth + 1)

    def _members(self, part: InputPart, head: bytes) -> list[InputPart]:
        """Return the files of an archive, or the sheets of a workbook."""
        with open_data(part.data) as file, unpacking_errors("archive's"):
            files = self._zip_members(file) if head.startswith(ZIP) else self._tar_members(file)
        if files is not None:
            return self._current(files)
        book = f"{part.name}, " if part.name else ""
        sheets = load_sheets(part.data, self._context)
        return [InputPart(f"{book}sheet {shown(sheet.name)}", sheet) for sheet in sheets]

    def _zip_members(self, file: IO[bytes]) -> list[InputPart] | None:
        """Return the files of a zip archive, or None if it is a workbook."""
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
