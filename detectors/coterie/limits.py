"""Caps on what one monitor takes in."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Input past one of these raises `LimitError`."""

    max_id_length: int = 1024
    max_nodes: int = 20_000_000
    max_snapshot_edges: int = 10_000_000
    max_open_buckets: int = 100_000
    max_row_length: int = 64 * 2**20  # characters in a line, a quoted cell or a JSON value
    max_nesting: int = 32
