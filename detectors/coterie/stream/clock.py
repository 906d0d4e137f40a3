"""Steps and their times, for a stream and for each detector that watches it."""

from coterie.core.state import Stateful
from coterie.durations import format_time


class Clock(Stateful):
    """Counts a stream's steps, and knows when each began.

    Attributes:
        bucket: The length of a step in microseconds, if it has one.
        step: The number of steps so far.
        first_bucket: The number of step 1's bucket, once the stream has times.
    """

    SAVED = {"step": "step", "first_bucket": "first_bucket"}

    def __init__(self, bucket: int | None) -> None:
        self.bucket = bucket
        self.step = 0
        self.first_bucket: int | None = None

    def time_of(self, step: int) -> str | None:
        """Return when a step began, or None if the stream has no times."""
        if self.first_bucket is None:
            return None
        return format_time((self.first_bucket + step - 1) * (self.bucket or 0))


class DetectorClock(Stateful):
    """Converts between the stream's steps and a detector's own, each of which spans several.

    Users see only the stream's steps. Where `span` is 1, as it usually is, the two are the same.
    A detector's buckets align to multiples of their length, so its first step may be shorter.
    """

    SAVED = {"offset": "_offset"}

    def __init__(self, stream: Clock, span: int) -> None:
        self.stream, self.span = stream, span
        self._offset = 0  # the steps of its first bucket that lie before the stream began

    def align(self) -> None:
        """Fix where the detector's buckets begin. Call it before the stream's first step."""
        self._offset = (self.stream.first_bucket or 0) % self.span

    def completed(self, step: int) -> int:
        """Return how many of the detector's steps have ended by the end of the stream's `step`."""
        return (step + self._offset) // self.span

    def containing(self, step: int) -> int:
        """Return the detector's step that contains the stream's `step`."""
        return self.completed(step - 1) + 1

    def first_step(self, own: int) -> int:
        """Return the stream's step at which the detector's step `own` begins."""
        return self.last_step(own - 1) + 1 if own != 1 else 1

    def last_step(self, own: int) -> int:
        """Return the stream's step at which the detector's step `own` ends."""
        return own * self.span - self._offset
