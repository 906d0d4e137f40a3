"""What is stored beside an alarm, but is too large to be in its events: its picture and rows."""

from coterie.alarms.events import Picture
from coterie.alarms.excerpts import Excerpt


class Attachments:
    """Holds the latest picture and rows of each alarm until their owner takes them.

    Both cost time and memory, so they are made only for an owner that asks for them.

    Attributes:
        pictures: The new pictures by alarm id, or None if none are wanted.
        rows: The rows behind the alarms that have changed, or None if none are wanted.
    """

    def __init__(self, *, pictures: bool = False, rows: bool = False) -> None:
        self.pictures: dict[str, Picture] | None = {} if pictures else None
        self.rows: dict[str, Excerpt] | None = {} if rows else None

    def emptied(self) -> "Attachments":
        """Return new attachments that ask for the same things, and hold nothing yet."""
        return Attachments(pictures=self.pictures is not None, rows=self.rows is not None)

    def take_pictures(self) -> dict[str, Picture]:
        """Return the pictures since the last call, and let go of them."""
        taken, self.pictures = self.pictures, None if self.pictures is None else {}
        return taken or {}

    def take_rows(self) -> dict[str, Excerpt]:
        """Return the rows of the alarms that changed since the last call, and let go of them."""
        taken, self.rows = self.rows, None if self.rows is None else {}
        return taken or {}
