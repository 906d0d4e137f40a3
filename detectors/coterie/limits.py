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
    max_expansion: int = 200  # times its own size that packed input may grow to, beyond 32 MiB

    def __repr__(self) -> str:
        changed = (f"{k}={v}" for k, v in vars(self).items() if v != getattr(Limits, k))
        return f"Limits({', '.join(changed)})"

    def budget_bytes(self, body: int) -> int:
        """The memory that a service gives any one part of the work on a body of this size."""
        usual = 64 * 2**20 + 256 * max(0, body - 2**20)
        return usual * max(self.max_expansion, 200) // 200

    def unpacked_bytes(self, packed: int) -> int:
        return max(32 * 2**20, self.max_expansion * packed)
