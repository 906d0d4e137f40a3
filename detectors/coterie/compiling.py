"""Compiling the kernels before the first snapshot needs them."""

from collections.abc import Callable
from itertools import combinations

from msgspec import Raw
from numba.core import event

from coterie.methods.scan.baseline import SWEEP_EVERY
from coterie.monitor.monitor import Monitor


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
    Monitor(bucket=1).add([(0, 1, 0)])
    monitor.fingerprint({"edges": Raw(b"[[0, 1]]")})
