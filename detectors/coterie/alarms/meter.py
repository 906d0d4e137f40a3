"""About how much memory the alarms of one call take, until they are stored and answered."""

from collections.abc import Callable

from msgspec.json import encode

from coterie.alarms.events import Event, Picture

# For each byte of their JSON: the objects, and the text for the store and for the reply.
EVENT_BYTES, PICTURE_BYTES = 10, 12
EXCERPT_BYTES, ROW_BYTES = 2048, 48


class Meter:
    """Calls `check` with each new total."""

    def __init__(self, check: Callable[[int], None]) -> None:
        self._check, self._total = check, 0
        self._latest: dict[tuple[str, str], int] = {}

    def event(self, event: Event) -> None:
        self._add(EVENT_BYTES * len(encode(event)))

    def picture(self, alarm_id: str, picture: Picture) -> None:
        self._replace(("picture", alarm_id), PICTURE_BYTES * len(encode(picture)))

    def excerpt(self, alarm_id: str, rows: int) -> None:
        self._replace(("excerpt", alarm_id), EXCERPT_BYTES + ROW_BYTES * rows)

    def _replace(self, key: tuple[str, str], size: int) -> None:
        before, self._latest[key] = self._latest.get(key, 0), size
        self._add(size - before)

    def _add(self, size: int) -> None:
        self._total += size
        self._check(self._total)
