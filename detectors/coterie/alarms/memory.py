"""Estimates the memory that the alarms of one call take until they are stored and answered."""

from collections.abc import Callable

from msgspec.json import encode

from coterie.alarms.events import Event, Picture

# For each byte of their JSON: the objects, and the text for the store and for the reply.
EVENT_BYTES, PICTURE_BYTES = 10, 12
EXCERPT_BYTES, ROW_BYTES = 2048, 48


class AlarmMemory:
    """Adds up the estimated bytes, and calls `check` with each new total."""

    def __init__(self, check: Callable[[int], None]) -> None:
        self._check, self._total = check, 0
        self._latest: dict[tuple[str, str], int] = {}

    def add_event(self, event: Event) -> None:
        """Count one more event."""
        self._add(EVENT_BYTES * len(encode(event)))

    def set_picture(self, alarm_id: str, picture: Picture) -> None:
        """Count an alarm's picture, in place of its earlier one."""
        self._replace(("picture", alarm_id), PICTURE_BYTES * len(encode(picture)))

    def set_rows(self, alarm_id: str, rows: int) -> None:
        """Count the rows behind an alarm, in place of its earlier ones."""
        self._replace(("rows", alarm_id), EXCERPT_BYTES + ROW_BYTES * rows)

    def _replace(self, key: tuple[str, str], size: int) -> None:
        before, self._latest[key] = self._latest.get(key, 0), size
        self._add(size - before)

    def _add(self, size: int) -> None:
        self._total += size
        self._check(self._total)
