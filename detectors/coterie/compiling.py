"""Compiling the kernels before the first snapshot needs them."""

import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from itertools import combinations

from msgspec import Raw
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from coterie.methods.scan.baseline import SWEEP_EVERY
from coterie.methods.simulation.network import RandomNetwork
from coterie.methods.table import method_class
from coterie.monitor.monitor import Monitor
from coterie.settings import Settings


def announce_compiling(tell: Callable[[str], None]) -> None:
    """Have `tell` called once, if a kernel turns out not to be cached."""

    class Listener(event.Listener):  # type: ignore[misc]
        told = False

        def on_start(self, _: object) -> None:
            if not self.told:
                self.told = True
                tell("compiling the detectors; this takes under a minute, and only the first time")

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Listener())


def compile_kernels() -> None:
    """Runs each method once. Where the kernels are cached, this only loads them."""
    common = {"nodes": 6, "p0": 0.1, "p1": 0.9, "size": 4, "threshold": 1}
    for settings in (
        {"warmup": 1, "max_window": 2},
        {"warmup": 1, "max_window": 2, "threshold": 1},
        {"method": "swarm", "warmup": 1, "max_window": 2},
        {"method": "mixture", **common},
        {"method": "es", **common},
        {"method": "es", "max_window": None, **common},
    ):
        monitor = Monitor(**settings)
        for _ in range(SWEEP_EVERY + 4):
            monitor.update(list(combinations(range(4), 2)))
    alarming = Monitor(warmup=8, threshold=1)  # its evidence asks what was expected
    for step in range(12):
        pairs = combinations(range(8), 2) if step > 8 else zip(range(40), range(1, 41), strict=True)
        alarming.update(list(pairs))
    for given in ({"method": "mixture"}, {"method": "scan", "size": None, "p1": None}):
        model = Settings.parse(common | given)
        network = RandomNetwork(model, 0, method_class(model))
        network.run(2, 0.0, network.random_group(3), 0.9)
    Monitor(bucket=1).add([(0, 1, 0)])
    monitor.fingerprint({"edges": Raw(b"[[0, 1]]")})


def load_kernels() -> None:
    """`compile_kernels` for a process that lasts: the compiler never gives back its 250 MB."""
    try:
        with event.install_listener("numba:compile", _Interrupter()):
            compile_kernels()
    except _NotCachedError:
        with global_compiler_lock:  # other threads wait, and then find their kernels cached
            _compile_in_child()
        compile_kernels()  # it compiles whatever the child could not leave in the cache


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


def _compile_in_child() -> None:
    command, quiet = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with (
        suppress(OSError),
        subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, env=environment
        ) as child,
    ):
        child.wait()


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    compile_kernels()
