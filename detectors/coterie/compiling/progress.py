"""Says that kernels are being compiled, and goes on saying so."""

import time
from collections.abc import Callable

from numba.core import event

EVERY = 5  # seconds


class Announcer(event.Listener):  # type: ignore[misc]
    def __init__(self, tell: Callable[[str], None]) -> None:
        self._tell = tell
        self._began: float | None = None
        self._told = 0.0

    def on_start(self, _: object) -> None:
        now = time.monotonic()
        if self._began is None:
            self._began = self._told = now
            self._tell("compiling what this method needs: under a minute, and only this once")
        elif now - self._told >= EVERY:
            self._told = now
            self._tell(f"compiling: {now - self._began:.0f} s so far")

    def on_end(self, _: object) -> None:
        pass


_announcers: list[Announcer] = []


def announce_compiling(tell: Callable[[str], None]) -> None:
    """Have `tell` called if a kernel turns out not to be cached, and now and then after that."""
    while _announcers:
        event.unregister("numba:compile", _announcers.pop())
    _announcers.append(Announcer(tell))
    event.register("numba:compile", _announcers[0])


def tick(own: Announcer | None) -> None:
    """Another process is compiling for this one."""
    for announcer in _announcers or filter(None, [own]):
        announcer.on_start(None)
