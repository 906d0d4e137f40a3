"""Compiles in other processes. They use both cores, and give back the compiler's 250 MB."""

import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from itertools import chain
from typing import Any

from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from coterie.compiling.exercises import DEFAULT, OTHERS, PARTS, compile_kernels, is_default
from coterie.compiling.progress import Announcer, tick

Plan = Sequence[Sequence[str]]  # the parts for each process
_in_memory: set[str] = set()


def load_kernels(
    given: Mapping[str, Any] | None = None, tell: Callable[[str], None] | None = None
) -> None:
    """Have the default scan's kernels ready, if the `given` settings need them.

    Any other method compiles its own when it first runs. With no settings, as in a server, all
    are made ready, and the default scan can run while the others are still compiled.
    """
    waiting = partial(tick, Announcer(tell) if tell else None)
    for plan in (DEFAULT, OTHERS) if given is None else (DEFAULT,) * is_default(given):
        if not _loaded(chain(*plan)):
            with global_compiler_lock:  # other threads wait, and then find their kernels cached
                _compile_elsewhere(plan, waiting)
            compile_kernels(chain(*plan))  # whatever could not be left in the cache


def compile_on_all_cores() -> None:
    """Fill the cache for every method."""
    if not _loaded(PARTS):
        _compile_elsewhere([own + others for own, others in zip(DEFAULT, OTHERS, strict=True)])
        compile_kernels()


def _loaded(parts: Iterable[str]) -> bool:
    with suppress(_NotCachedError), event.install_listener("numba:compile", _Interrupter()):
        for part in parts:
            if part not in _in_memory:
                compile_kernels([part])
                _in_memory.add(part)
        return True
    return False


class _NotCachedError(BaseException):
    """Not an `Exception`, which Numba would take for a fault in the kernel."""


class _Interrupter(event.Listener):  # type: ignore[misc]
    def __init__(self) -> None:
        self._thread = threading.current_thread()

    def on_start(self, _: object) -> None:
        if threading.current_thread() is self._thread:
            raise _NotCachedError

    def on_end(self, _: object) -> None:
        pass


def _compile_elsewhere(plan: Plan, waiting: Callable[[], None] = lambda: None) -> None:
    environment, quiet = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}, subprocess.DEVNULL
    with suppress(OSError), ExitStack() as stack:
        children = [
            stack.enter_context(
                subprocess.Popen(
                    [sys.executable, "-P", "-m", "coterie.compiling", *parts],
                    stdin=subprocess.PIPE,
                    stdout=quiet,
                    stderr=quiet,
                    env=environment,
                )
            )
            for parts in plan
        ]
        for child in children:
            while child.poll() is None:
                with suppress(subprocess.TimeoutExpired):
                    child.wait(1)
                waiting()
