"""Steps and their times, for a stream and for each detector that watches it."""

from coterie.core.state import Stateful
from coterie.durations import format_duration, format_time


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
        self._offset = 0  # the stream's steps by which its first bucket began before the stream

    @property
    def bucket(self) -> str | None:
        """The length of the detector's bucket in words, or None for a plain snapshot."""
        if self.stream.bucket:
            return format_duration(self.stream.bucket * self.span)
        return f"{self.span} snapshots" if self.span > 1 else None

    @property
    def origin(self) -> int:
        """The stream's step at which the detector's first step begins, which may be before 1."""
        return 1 - self._offset

    def align(self, steps_taken: int) -> None:
        """Fix where the detector's buckets begin. Call it before the stream's first step.

        `steps_taken` are those in which the detector has learned from later rows, if it has.
        """
        self._offset = (self.stream.first_bucket or 0) % self.span + steps_taken * self.span

    def completed(self, step: int) -> int:
        """Return how many of the detector's steps have ended by the end of the stream's `step`."""
        return (step + self._offset) // self.span

    def containing(self, step: int) -> int:
        """Return the detector's step that contains the stream's `step`."""
        return self.completed(step - 1) + 1

    def first_step(self, own: int) -> int:
        """Return the stream's step at which the detector's step `own` begins."""
        return max(1, self.last_step(own - 1) + 1)

    def last_step(self, own: int) -> int:
        """Return the stream's step at which the detector's step `own` ends, or has got to."""
        return min(own * self.span - self._offset, self.stream.step)

    def steps_left(self) -> int:
        """Return how many more of the stream's steps it takes to end the detector's bucket."""
        return self.span - (self.stream.step + self._offset) % self.span
