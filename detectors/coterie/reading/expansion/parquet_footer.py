"""Opens the footer of a Parquet file, so that no damage to it can take the process down."""

import io
from contextlib import suppress
from typing import IO, Any, NoReturn


def open_parquet(file: IO[bytes], packed_bytes: int) -> Any:
    """Return pyarrow's `ParquetFile`, which has read and checked the footer and nothing else."""
    import pyarrow.parquet  # slow to load, and only this format needs it

    # The footer's lists are allocated as long as they claim to be.
    longest_list = min(1_000_000, 1000 + packed_bytes // 16)
    parquet = pyarrow.parquet.ParquetFile(file, thrift_container_size_limit=longest_list)
    # pyarrow aborts the process if Python asks for the metadata of a damaged chunk. When it plans
    # a read, it looks at that of every chunk, and raises an ordinary error instead.
    plan = pyarrow.parquet.ParquetFile(
        _NoData(packed_bytes), metadata=parquet.metadata, pre_buffer=True
    )
    with suppress(_PlannedError):
        next(plan.iter_batches(1, use_threads=False), None)
    return parquet


class _PlannedError(Exception):
    """pyarrow has accepted the footer, and asks for the first data."""


class _NoData(io.RawIOBase):
    """Stands for a file of some size, but gives none of it, since the guards have yet to run."""

    def __init__(self, size: int) -> None:
        self._size = size

    def readable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._size

    def read(self, size: int = -1) -> NoReturn:
        raise _PlannedError
