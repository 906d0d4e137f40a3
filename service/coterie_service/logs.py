"""Logs as JSON, one object a line, on standard error."""

import json
import logging
import time

from coterie.durations import format_time


class JsonFormatter(logging.Formatter):
    """A record's `fields`, passed in `extra`, become keys of its line."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": format_time(int(record.created * 1e6)),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["error"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


class Throttle:
    """Lets a warning that would repeat through once in ten seconds."""

    def __init__(self) -> None:
        self._next = 0.0

    def allows(self) -> bool:
        if due := time.monotonic() >= self._next:
            self._next = time.monotonic() + 10
        return due


def configure_logs(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter())
    # Libraries stay at warnings: below that they log URLs and headers, which can hold secrets.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("coterie_service").setLevel(level.upper())
    logging.captureWarnings(True)
