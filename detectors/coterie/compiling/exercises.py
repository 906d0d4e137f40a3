"""Small runs that call every kernel, in parts that separate processes can compile."""

from collections.abc import Callable, Iterable, Mapping
from itertools import combinations
from typing import Any

import numpy as np
from msgspec import Raw

from coterie.methods.base import Group
from coterie.methods.scan.baseline import SWEEP_EVERY
from coterie.methods.scan.finder import Finder
from coterie.methods.simulation.network import RandomNetwork
from coterie.methods.table import method_class
from coterie.monitor.monitor import Monitor
from coterie.settings import Settings
from coterie.stream.window import Window

_LEARNING = {"warmup": 1, "max_window": 2}
_MODEL = {"nodes": 6, "p0": 0.1, "p1": 0.9, "size": 4, "threshold": 1}
_CLIQUE = list(combinations(range(4), 2))


def _run(**settings: Any) -> None:
    monitor = Monitor(**settings)
    monitor.update_many([{"edges": _CLIQUE}] * (SWEEP_EVERY + 4))
    monitor.fingerprint({"edges": Raw(b"[[0, 1]]")})


def _simulate(**given: Any) -> None:
    model = Settings.parse(_MODEL | given)
    network = RandomNetwork(model, 0, method_class(model))
    network.run(2, 0.0, network.random_group(3), 0.9)


def _search() -> None:
    Finder(Window(2, marks=4)).find(np.ones(1, np.int64), np.zeros(1, np.int64))


def _input() -> None:
    """And the rest of the scan, but for its search."""
    monitor = Monitor(bucket=1)
    monitor.add([("a", "b", 0), ("a", "c", 0)])
    monitor.add([("a", "b", 0), ("a", "d", 0)])
    monitor.detector.method.search_for(own_score=False, rarity=False)
    monitor.flush()
    monitor.update_many([{"edges": _CLIQUE}] * (2 * SWEEP_EVERY - 8))
    monitor.detector.method.expected_edges(np.arange(3, dtype=np.int32), 1)


def _scan() -> None:
    monitor = Monitor(warmup=8, max_window=2)
    monitor.update_many([{"edges": [(0, 1)]}] * 16)
    monitor.detector.method.dated(Group(np.arange(2, dtype=np.int32), 0.0, 1))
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
