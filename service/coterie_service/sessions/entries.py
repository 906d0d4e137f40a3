"""The log's entries: inputs as the monitor took them, with no trace of how they were sent.

Stores hold these, so a field can be added with a default, but never changed.
"""

from typing import Any

import msgspec


class Snapshots(msgspec.Struct, tag="snapshots"):
    snapshots: list[dict[str, Any]]
    fingerprints: list[int]


class Edges(msgspec.Struct, tag="edges"):
    ids: list[str]
    times: bytes  # little-endian 64-bit microseconds
    style: tuple[Any, Any] | None


class Flush(msgspec.Struct, tag="flush"):
    pass


Entry = Snapshots | Edges | Flush

encode_entry = msgspec.json.Encoder(enc_hook=lambda array: array.tolist()).encode
decode_entry = msgspec.json.Decoder(Entry).decode
