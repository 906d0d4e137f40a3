"""An input's rows with all their columns, as compressed blocks of JSON Lines."""

from bisect import bisect_right
from collections.abc import Iterable
from typing import NamedTuple

import polars as pl
import pyarrow as pa

from coterie.reading.formats.base import AS_JSON

BLOCK_ROWS = 4096  # so that fetching one row unpacks little


class Block(NamedTuple):
    rows: int
    size: int  # once unpacked
    data: bytes

    @classmethod
    def of(cls, rows: int, text: bytes) -> "Block":
        return cls(rows, len(text), pa.compress(text, "lz4", asbytes=True))

    def lines(self) -> list[bytes]:
        text: bytes = pa.decompress(self.data, self.size, "lz4", asbytes=True)
        return text.split(b"\n")


class Originals:
    """Rows are known by their origin, which counts them from 0."""

    def __init__(self, blocks: Iterable[Block] = ()) -> None:
        self.blocks: list[Block] = []
        self._starts = [0]
        for block in blocks:
            self._append(block)

    def __len__(self) -> int:
        return self._starts[-1]

    def add(self, frame: pl.DataFrame) -> None:
        for part in frame.iter_slices(BLOCK_ROWS):
            text = part[AS_JSON].str.join("\n").item() if AS_JSON in part else part.write_ndjson()
            self._append(Block.of(len(part), text.encode()))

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

    def taken(self, origins: list[int]) -> "Originals":
        lines = self.lines(origins)
        parts = (lines[start : start + BLOCK_ROWS] for start in range(0, len(lines), BLOCK_ROWS))
        return Originals(Block.of(len(part), b"\n".join(part)) for part in parts)

    def _append(self, block: Block) -> None:
        self.blocks.append(block)
        self._starts.append(self._starts[-1] + block.rows)
