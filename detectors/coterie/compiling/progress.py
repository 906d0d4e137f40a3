"""Tells the user that kernels are being compiled, and every few seconds that this goes on."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event

EVERY = 5  # seconds
_COMPILING_ELSEWHERE = "coterie:compile"  # an event like Numba's own, for other processes


class _Announcer(event.Listener):  # type: ignore[misc]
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


@contextmanager
def announce_compiling(tell: Callable[[str], None]) -> Iterator[None]:
    """Within the block, call `tell` if a kernel has to be compiled, and at times while it is."""
    announcer = _Announcer(tell)
    with (
        event.install_listener("numba:compile", announcer),
        event.install_listener(_COMPILING_ELSEWHERE, announcer),
    ):
        yield


def report_progress() -> None:
    """Have it announced that another process is compiling for this one."""
    event.start_event(_COMPILING_ELSEWHERE)
