"""When each step began."""

from coterie.durations import format_time


class Clock:
    def __init__(self, bucket: int | None) -> None:
        self.bucket = bucket  # in microseconds
        self.first_bucket: int | None = None  # that of step 1, once the stream has times

    def time_of(self, step: int) -> str | None:
        if self.first_bucket is None:
            return None
        return format_time((self.first_bucket + step - 1) * (self.bucket or 0))
