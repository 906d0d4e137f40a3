"""The log's entries: inputs as the monitor took them, with no trace of how they were sent.

Stores hold these, so a field can be added with a default, but never changed.
"""

from typing import Any

import msgspec
import numpy as np

from coterie.reading import TimedEdges, TimeStyle


class Snapshots(msgspec.Struct, tag="snapshots"):
    snapshots: list[dict[str, Any]]
    fingerprints: list[int]


class Edges(msgspec.Struct, tag="edges"):
    ids: list[str]
    times: bytes  # little-endian 64-bit microseconds
    style: tuple[Any, Any] | None
    ends: bytes | None = None  # little-endian 32-bit places in `ids`. None: `ids` has every end

    @classmethod
    def of(cls, edges: TimedEdges) -> "Edges":
        times, ends = edges.times.astype("<i8").tobytes(), edges.ends.astype("<i4").tobytes()
        return cls(edges.names, times, edges.style, ends)

    def edges(self) -> TimedEdges:
        times, style = (
            np.frombuffer(self.times, "<i8"),
            TimeStyle(*self.style) if self.style else None,
        )
        if self.ends is None:
            return TimedEdges.of(self.ids, times, style)
        ends = np.frombuffer(self.ends, "<i4").reshape(-1, 2)
        return TimedEdges(self.ids, ends, times, np.arange(len(times)), style)


class Flush(msgspec.Struct, tag="flush"):
    idle: bool = False


Entry = Snapshots | Edges | Flush

encode_entry = msgspec.json.Encoder(enc_hook=lambda array: array.tolist()).encode
decode_entry = msgspec.json.Decoder(Entry).decode
