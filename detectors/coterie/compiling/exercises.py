"""Small runs that call every kernel, in parts that separate processes can compile."""

from collections.abc import Callable, Iterable, Mapping
from itertools import combinations
from typing import Any

import numpy as np
from msgspec import Raw

from coterie.hosting import HostedMonitor
from coterie.methods.base import Group
from coterie.methods.scan.baseline import SWEEP_EVERY
from coterie.methods.scan.by_size.finder import SizeSearch
from coterie.methods.simulation.network import RandomNetwork
from coterie.methods.simulation.null_model import null_model_of
from coterie.settings import Settings
from coterie.stream.window import Window

_LEARNING = {"warmup": 1, "max_window": 2}
_MODEL = {"nodes": 6, "p0": 0.1, "p1": 0.9, "size": 4, "threshold": 1}
_CLIQUE = list(combinations(range(4), 2))


def _monitor(**settings: Any) -> HostedMonitor:
    return HostedMonitor(Settings.parse(settings))


def _run(**settings: Any) -> None:
    monitor = _monitor(**settings)
    monitor.update_many([{"edges": _CLIQUE}] * (SWEEP_EVERY + 4))
    monitor.fingerprint({"edges": Raw(b"[[0, 1]]")})


def _simulate(**given: Any) -> None:
    model = Settings.parse(_MODEL | given)
    network = RandomNetwork(model, 0, null_model_of(model).create)
    network.run(2, 0.0, network.random_group(3), 0.9)


def _search() -> None:
    SizeSearch(Window(2, marks=4)).find(np.ones(1, np.int64), np.zeros(1, np.int64))


def _input() -> None:
    """And the rest of the scan, but for its search."""
    monitor = _monitor(bucket=1)
    monitor.add([("a", "b", 0), ("a", "c", 0)])
    monitor.add([("a", "b", 0), ("a", "d", 0)])
    method: Any = monitor._pipeline.detectors[0].method
    method._by_size.find = lambda *_: True
    monitor.flush()
    monitor.update_many([{"edges": _CLIQUE}] * (2 * SWEEP_EVERY - 8))
    method.expected_edges(np.arange(3, dtype=np.int32), 1)


def _scan() -> None:
    monitor = _monitor(warmup=8, max_window=2)
    monitor.update_many([{"edges": [(0, 1)]}] * 16)
    monitor._pipeline.detectors[0].method.best_length(Group(np.arange(2, dtype=np.int32), 0.0, 1))
    monitor.fingerprint({"edges": Raw(b"[[0, 1]]")})


def _fixed_scan() -> None:
    _run(**_LEARNING, threshold=1)
    _simulate(method="scan", size=None, p1=None)


def _swarm() -> None:
    _run(**_LEARNING, method="swarm")


def _mixture() -> None:
    _run(**_MODEL, method="mixture")
    _simulate(method="mixture")


def _sets() -> None:
    _run(**_MODEL, method="es")
    _run(**_MODEL, method="es", max_window=None)


PARTS: dict[str, Callable[[], None]] = {
    exercise.__name__[1:]: exercise
    for exercise in (_search, _input, _scan, _fixed_scan, _swarm, _mixture, _sets)
}
# Each row is one core's work. `scan` joins what `search` and `input` have compiled.
DEFAULT = (("search", "scan"), ("input",))
OTHERS = (("fixed_scan", "swarm"), ("sets", "mixture"))


def is_default(given: Mapping[str, Any]) -> bool:
    """Whether these settings need the DEFAULT parts."""
    return (
        given.get("method") in (None, "scan") and given.get("threshold") is given.get("p0") is None
    )


def compile_kernels(parts: Iterable[str] = PARTS) -> None:
    """Runs each method once. Where the kernels are cached, this only loads them."""
    for part in parts:
        PARTS[part]()
