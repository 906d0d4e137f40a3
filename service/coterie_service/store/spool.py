"""Holds what one input's alarms add to the store until the commit, in a file if that is much."""

import pickle
import weakref
from collections.abc import Iterator
from functools import cached_property
from tempfile import SpooledTemporaryFile
from typing import IO, NamedTuple

from coterie import Event
from coterie.alarms import Alarm
from coterie_service.problems import UnavailableError

MEMORY_BYTES = 8 * 2**20  # beyond this, the records move to a temporary file


class PictureRecord(NamedTuple):
    """An alarm's picture, as JSON."""

    alarm_id: str
    picture: str


class RowsRecord(NamedTuple):
    """An alarm's original rows. The fields are columns of the table `alarm_rows`."""

    alarm_id: str
    omitted: int
    data: bytes
    edges: bytes


class RevisionRecord(NamedTuple):
    """A firing alarm whose peak or rows have grown since its latest event."""

    alarm: Alarm


Record = list[Event] | PictureRecord | RowsRecord | RevisionRecord


class AlarmSpool:
    """A sequence of records, to be written in order. It can be read any number of times.

    Attributes:
        event_count: The number of events in it.
        first_cursor: The cursor of the first of them, once they are written. The others follow.
    """

    def __init__(self) -> None:
        self._record_count = self.event_count = self.first_cursor = 0

    def add(self, record: Record) -> None:
        """Append a record, or raise `UnavailableError` if there is no room for it."""
        try:
            pickle.dump(record, self._file)
        except OSError as error:
            raise UnavailableError(f"no room for a temporary file: {error.strerror}") from error
        self._record_count += 1
        self.event_count += len(record) if isinstance(record, list) else 0

    def __iter__(self) -> Iterator[Record]:
        if self._record_count:
            self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self._record_count))

    def events(self) -> Iterator[Event]:
        """Yield the events with their cursors, after they have been written."""
        batches = (
            (record for record in self if isinstance(record, list)) if self.event_count else ()
        )
        for cursor, event in enumerate((e for batch in batches for e in batch), self.first_cursor):
            yield event | {"cursor": cursor}

    @cached_property
    def _file(self) -> IO[bytes]:
        file = SpooledTemporaryFile(MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, file.close)
        return file
