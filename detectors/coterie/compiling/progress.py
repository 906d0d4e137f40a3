"""Tells the user that kernels are being compiled, and every few seconds that this goes on."""

import time
from collections.abc import Callable

from numba.core import event

EVERY = 5  # seconds


class _Announcer(event.Listener):  # type: ignore[misc]
    def __init__(self) -> None:
        self.tell: Callable[[str], None] | None = None
        self.began: float | None = None
        self._told = 0.0

    def on_start(self, _: object) -> None:
        now = time.monotonic()
        if self.tell and self.began is None:
            self.began = self._told = now
            self.tell("compiling what this method needs: under a minute, and only this once")
        elif self.tell and self.began is not None and now - self._told >= EVERY:
            self._told = now
            self.tell(f"compiling: {now - self.began:.0f} s so far")

    def on_end(self, _: object) -> None:
        pass


_announcer = _Announcer()
event.register("numba:compile", _announcer)


def announce_compiling(tell: Callable[[str], None]) -> None:
    """From now on, call `tell` if a kernel has to be compiled, and now and then while it is."""
    _announcer.tell, _announcer.began = tell, None


def report_progress() -> None:
    """Announce that another process is compiling for this one."""
    _announcer.on_start(None)
