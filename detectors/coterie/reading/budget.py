"""How much memory the reading of one input may take."""

from dataclasses import dataclass

from coterie.errors import ExpansionError

# About how much memory each of these takes.
EDGE_BYTES = 256  # an edge, from the reader to the detector's window
ID_BYTES = 440  # a different id, over all the copies that a session makes
FAULT_BYTES = 1024  # a bad row's error


@dataclass(frozen=True, kw_only=True)
class MemoryBudget:
    """The caps that a service puts on one request. None means that there is no cap.

    Attributes:
        max_unpacked_bytes: The size of the input once it is decompressed.
        max_rows: The number of its rows.
        budget_bytes: The memory that any one part of the work may take.
    """

    max_unpacked_bytes: int | None = None
    max_rows: int | None = None
    budget_bytes: int | None = None

    def check(self, count: int, bytes_each: int, what: str) -> None:
        """Raise `ExpansionError` if `count` things of `bytes_each` would exceed the budget."""
        if self.budget_bytes is not None and count * bytes_each > self.budget_bytes:
            raise ExpansionError(
                f"the input holds more than {self.budget_bytes // bytes_each:,} {what}, the limit "
                "that max_expansion sets for its size; send it in parts, or less tightly packed"
            )
