"""The log's entries: inputs as the monitor took them, with no trace of how they were sent.

Stores hold these, so a field can be added with a default, but never changed.
"""

from base64 import b64decode, b64encode
from typing import Any

import msgspec
import numpy as np

from coterie.reading import Block, Originals, Texts, TimedEdges, TimeStyle


class Snapshots(msgspec.Struct, tag="snapshots"):
    """Each has `edges`, a matrix as `bits` and `shape`, or from the first release `adjacency`."""

    snapshots: list[dict[str, Any]]
    fingerprints: list[int]

    @classmethod
    def of(cls, taken: list[dict[str, Any]], fingerprints: list[int]) -> "Snapshots":
        return cls(list(map(_logged, taken)), fingerprints)

    def taken(self) -> list[dict[str, Any]]:
        return [{"adjacency": _matrix(s)} if "bits" in s else s for s in self.snapshots]


def _logged(snapshot: dict[str, Any]) -> dict[str, Any]:
    """Of a matrix only the signs count, and JSON cannot hold every number that NumPy can."""
    if snapshot.get("adjacency") is None:
        return {"edges": snapshot["edges"]}
    linked = np.asarray(snapshot["adjacency"]) > 0
    return {"bits": b64encode(np.packbits(linked).tobytes()).decode(), "shape": linked.shape}


def _matrix(logged: dict[str, Any]) -> Any:
    (rows, columns), bits = logged["shape"], np.frombuffer(b64decode(logged["bits"]), np.uint8)
    return np.unpackbits(bits, count=rows * columns).reshape(rows, columns)


class Edges(msgspec.Struct, tag="edges"):
    ids: list[str] | str  # or each on a line
    times: bytes  # little-endian 64-bit microseconds
    style: tuple[Any, Any] | None
    ends: bytes | None = None  # little-endian 32-bit places in `ids`. None: `ids` has every end
    origins: bytes | None = None  # little-endian 32-bit rows. None: each edge is a row, in order
    originals: list[tuple[int, int, bytes]] | None = None  # as `Block`s
    amounts: bytes | None = None  # little-endian doubles, by row
    left_out: int = 0
    columns: dict[str, str] | None = None  # the rest of `style`

    @classmethod
    def of(cls, edges: TimedEdges) -> "Edges":
        times, ends = edges.times.astype("<i8").tobytes(), edges.ends.astype("<i4").tobytes()
        in_order = np.array_equal(edges.origins, np.arange(len(edges)))
        return cls(
            edges.names.lines() if isinstance(edges.names, Texts) else list(edges.names),
            times,
            edges.style and (edges.style.unit, edges.style.order),
            ends,
            origins=None if in_order else edges.origins.astype("<u4").tobytes(),
            originals=[*edges.originals.blocks] if edges.originals else None,
            amounts=None if edges.amounts is None else edges.amounts.astype("<f8").tobytes(),
            left_out=edges.left_out,
            columns=edges.style.columns if edges.style else None,
        )

    def edges(self) -> TimedEdges:
        times = np.frombuffer(self.times, "<i8")
        style = TimeStyle(*self.style, self.columns) if self.style else None
        ids = Texts.of_lines(self.ids) if isinstance(self.ids, str) else self.ids
        if self.ends is None:
            return TimedEdges.of(ids, times, style)
        origins = np.frombuffer(self.origins, "<u4") if self.origins else np.arange(len(times))
        return TimedEdges(
            ids,
            np.frombuffer(self.ends, "<i4").reshape(-1, 2),
            times,
            origins.astype(np.int64),
            style,
            originals=Originals(map(Block._make, self.originals)) if self.originals else None,
            amounts=None if self.amounts is None else np.frombuffer(self.amounts, "<f8"),
            left_out=self.left_out,
        )


class Flush(msgspec.Struct, tag="flush"):
    idle: bool = False


class Judged(msgspec.Struct, tag="verdict"):
    alarm_id: str
    verdict: dict[str, Any]
    replaces: str | None  # the label that the alarm had


Entry = Snapshots | Edges | Flush | Judged

PACKED_FROM = 100  # edges
_PACKED = b"\x01"  # then 8 bytes of length, and MessagePack in LZ4. Any other entry is JSON
_to_json = msgspec.json.Encoder(enc_hook=lambda array: array.tolist()).encode
_from_json, _from_pack = msgspec.json.Decoder(Entry).decode, msgspec.msgpack.Decoder(Edges).decode


def encode_entry(entry: Entry) -> bytes:
    if not isinstance(entry, Edges) or len(entry.times) < 8 * PACKED_FROM:
        return _to_json(entry)
    block = Block.of(0, msgspec.msgpack.encode(entry))
    return _PACKED + block.size.to_bytes(8) + block.data


def decode_entry(data: bytes) -> Entry:
    if data[:1] == _PACKED:
        return _from_pack(Block(0, int.from_bytes(data[1:9]), data[9:]).text())
    entry: Entry = _from_json(data)
    return entry
