"""An input's rows with all their columns, as compressed blocks of JSON Lines, or of Arrow."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import date
from typing import Any, NamedTuple

import msgspec
import numpy as np
import polars as pl

from coterie.core.arrays import Ints
from coterie.reading.context import ReadContext
from coterie.reading.formats.base import Column, Whole
from coterie.reading.formats.frames import text_bytes

BLOCK_ROWS = 4096  # so that fetching one row unpacks little
FEW_ROWS = 64  # take less room as JSON
PART_BYTES = 2**20  # or fewer rows, where they are long
COPIES = 2  # of all the rows, when an alarm or a checkpoint takes them
ESCAPED_BYTES = 32  # for each of its bytes, while a row is written
_ARROW = b"\xff\xff\xff\xff"
_PLAIN = {pl.String, pl.Boolean, pl.Int32, pl.Int64, pl.Float64, pl.Date, pl.Datetime}
_WHAT = "bytes of rows as JSON"


class Block(NamedTuple):
    rows: int
    size: int  # once unpacked
    data: bytes

    @classmethod
    def of(cls, rows: int, text: bytes) -> "Block":
        import pyarrow as pa  # 30 MB, which only those who keep rows need

        return cls(rows, len(text), pa.compress(text, "lz4", asbytes=True))

    def text(self) -> bytes:
        import pyarrow as pa

        text: bytes = pa.decompress(self.data, self.size, "lz4", asbytes=True)
        return _frame_json(pl.read_ipc_stream(text)) if text.startswith(_ARROW) else text

    def lines(self) -> list[bytes]:
        return self.text().split(b"\n")


class Originals:
    """Rows are known by their origin, which counts them from 0."""

    def __init__(self, blocks: Iterable[Block] = ()) -> None:
        self.blocks: list[Block] = []
        self._starts, self._size = [0], 0
        for block in blocks:
            self._append(block)

    def __len__(self) -> int:
        return self._starts[-1]

    def add(self, rows: Whole, reading: ReadContext) -> None:
        """Each row repeats the names of all columns, so it can be far longer than it came."""
        size = 0  # as JSON, at the least
        if isinstance(rows, pl.DataFrame):
            names = sum(len(name) + 4 for name in rows.columns)
            reading.budget.check(self._size + len(rows) * names, COPIES, _WHAT)
            size = len(rows) * names + sum(map(text_bytes, rows))
            if size > PART_BYTES and len(rows) > 1:
                for piece in rows.iter_slices(max(1, len(rows) * PART_BYTES // (2 * size))):
                    self.add(piece, reading)
                return
            reading.budget.check(size, ESCAPED_BYTES, "bytes in a row")
        for start in range(0, len(rows), BLOCK_ROWS):
            part = rows[start : start + BLOCK_ROWS]
            text = b"\n".join(part) if isinstance(part, list) else _packed(part)
            self._size += max(0, len(part) * size // len(rows) - len(text))
            self.add_block(len(part), text, reading)

    def add_block(self, rows: int, text: bytes, reading: ReadContext) -> None:
        self._append(Block.of(rows, text))
        reading.budget.check(self._size, COPIES, _WHAT)

    def lines(self, origins: list[int]) -> list[bytes]:
        """Each is a JSON object."""
        found, start, stop, lines = [b""] * len(origins), 0, 0, list[bytes]()
        for place in sorted(range(len(origins)), key=origins.__getitem__):
            if origins[place] >= stop:
                number = bisect_right(self._starts, origins[place]) - 1
                start, stop = self._starts[number : number + 2]
                lines = self.blocks[number].lines()
            found[place] = lines[origins[place] - start]
        return found

    def column(self, origins: Ints) -> Any:
        """`lines` as an Arrow array of text, with no Python object for each."""
        import pyarrow as pa
        import pyarrow.compute as pc

        order = np.argsort(origins, kind="stable")
        wanted, parts = origins[order], [pa.array([], pa.large_binary())]
        bounds = np.searchsorted(wanted, self._starts)
        for number in np.flatnonzero(np.diff(bounds)):
            text = pa.array([self.blocks[number].text()], pa.large_binary())
            own = wanted[bounds[number] : bounds[number + 1]] - self._starts[number]
            parts.append(pc.split_pattern(text, "\n").values.take(own))
        return pa.concat_arrays(parts).take(np.argsort(order)).cast(pa.large_string())

    def taken(self, origins: list[int]) -> "Originals":
        (originals := Originals()).add(self.lines(origins), ReadContext())  # they fitted before
        return originals

    def _append(self, block: Block) -> None:
        self.blocks.append(block)
        self._size += block.size
        self._starts.append(self._starts[-1] + block.rows)


def check_names(names: Iterable[str], rows: int, reading: ReadContext) -> None:
    """Before rows are split into cells, since that takes memory for each column."""
    reading.budget.check(rows * sum(len(name) + 4 for name in names), COPIES, _WHAT)


def as_json(records: list[Any]) -> list[bytes]:
    # msgspec may ask the hook again and again about a key that is no text, such as a tuple.
    with suppress(TypeError, ValueError, OverflowError, RecursionError):
        if not (
            records and isinstance(records[0], dict) and bytes in map(type, records[0].values())
        ):
            return list(map(_encode, records))
    return [_encode(_plain(record)) for record in records]


def cell_texts(column: Column) -> pl.Series:
    """As a text file would have them, trimmed. A null is empty."""
    if isinstance(column, pl.Series) and (column.dtype.is_nested() or not _is_writable(column)):
        column = _values(column)
    if isinstance(column, pl.Series):
        return column.cast(pl.String).str.strip_chars().fill_null("")
    return pl.Series(list(map(_text, column)), dtype=pl.String).str.strip_chars()


def _text(cell: Any) -> str:
    if type(cell) is str and cell.isascii():
        return cell
    if type(cell) is float:
        return repr(cell)
    if cell is None or isinstance(plain := _plain(cell), type(None)):
        return ""
    return plain if isinstance(plain, str) else _encode(plain).decode()


def _plain(value: Any) -> Any:
    """What JSON can hold. Bytes are written as ids are."""
    if value is None or type(value) in (int, float, bool):
        return value
    if isinstance(value, Mapping):
        return {_text(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        return list(map(_plain, value))
    if isinstance(value, bytes):
        return "0x" + value.hex()
    if isinstance(value, np.floating):
        return float(str(value))
    if isinstance(value, np.generic | np.ndarray) and value.dtype.kind not in "Mmc":
        return _plain(value.tolist())
    text = value.isoformat() if isinstance(value, date) else str(value)
    return text.encode(errors="replace").decode()


_encode = msgspec.json.Encoder(enc_hook=_plain).encode


def _packed(frame: pl.DataFrame) -> bytes:
    """Few rows are ever asked for, and writing them as JSON costs more than detection does."""
    if len(frame) < FEW_ROWS or not {kind.base_type() for kind in frame.dtypes} <= _PLAIN:
        return _frame_json(frame)
    import pyarrow as pa

    # Column by column, since polars would hand a whole frame to its threads.
    arrays = [column.to_arrow(compat_level=pl.CompatLevel.oldest()) for column in frame]
    batch, sink = pa.record_batch(arrays, frame.columns), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return bytes(sink.getvalue())


def _frame_json(frame: pl.DataFrame) -> bytes:
    if all(kind == pl.String for kind in frame.dtypes) or all(map(_is_writable, frame)):
        return frame.write_ndjson().encode()
    columns = (
        column.rename("v").to_frame().write_ndjson().encode().split(b"\n")[:-1]
        if _is_writable(column)
        else [_encode({"v": _plain(value)}) for value in _values(column)]
        for column in frame
    )
    cells = ([msgspec.Raw(line[len(b'{"v":') : -1]) for line in lines] for lines in columns)
    names = frame.columns
    return b"\n".join(
        _encode(dict(zip(names, row, strict=True))) for row in zip(*cells, strict=True)
    )


def _is_writable(column: pl.Series) -> bool:
    """Whether polars can write it as text. It panics at the others."""
    kind = column.dtype
    if kind == pl.Struct:
        return all(map(_is_writable, column.struct.unnest()))
    if kind in (pl.List, pl.Array):
        return _is_writable(column.explode())
    if kind in (pl.Date, pl.Datetime):
        unit = getattr(kind, "time_unit", "d")
        most = {"d": 2 * 10**6, "ms": 2 * 10**14, "us": 2 * 10**17, "ns": 2**63 - 1}[unit]
        return bool(column.to_physical().is_between(-most, most).all())
    return kind.is_numeric() or kind in (pl.String, pl.Boolean, pl.Categorical, pl.Enum, pl.Null)


def _values(column: pl.Series) -> list[Any]:
    try:
        return column.to_list()
    except (ValueError, OverflowError, pl.exceptions.PanicException):  # a year that Python lacks
        return column.to_physical().to_list()
