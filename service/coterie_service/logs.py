"""The service's log: one JSON object on each line of standard error."""

import json
import logging
import time

from coterie.durations import format_time


class JsonFormatter(logging.Formatter):
    """Formats a record as JSON. The `fields` that are passed in `extra` become keys of its line."""

    def format(self, record: logging.LogRecord) -> str:
        """Return the record's line."""
        line = {
            "time": format_time(int(record.created * 1e6)),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["error"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


class LogThrottle:
    """Limits a warning that would keep repeating to once in ten seconds."""

    def __init__(self) -> None:
        self._next = 0.0

    def allows(self) -> bool:
        """Return whether the warning may be logged now, and if so start the next pause."""
        if due := time.monotonic() >= self._next:
            self._next = time.monotonic() + 10
        return due


def configure_logs(level: str) -> None:
    """Send all of the process's logging and warnings to standard error, as JSON."""
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter())
    # Libraries stay at warnings: below that they log URLs and headers, which can hold secrets.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("coterie_service").setLevel(level.upper())
    logging.captureWarnings(True)
