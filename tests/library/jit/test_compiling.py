"""Loading the kernels leaves none for a first request to compile."""

import subprocess
import sys

import pytest

SESSION = """
import gc, numpy as np, polars as pl
from coterie import Settings
from coterie.hosting import HostedMonitor
from coterie.compiling import load_kernels

def overloads():
    found = (o for o in gc.get_objects() if type(o).__name__ == "CPUDispatcher")
    own = (o for o in found if o.__module__.startswith("coterie") and hasattr(o._cache, "_folder"))
    return {(o.__name__, str(types)) for o in own for types in o.signatures}

load_kernels()
before, rng = overloads(), np.random.default_rng(0)
ends = np.vstack([rng.integers(0, 300, (6000, 2)), rng.integers(500, 506, (200, 2))])
times = 10**9 + np.arange(6200) * 3
frame = pl.DataFrame({"time": times, "source": ends[:, 0], "target": ends[:, 1]})
methods = [{"method": "swarm"}, {"method": "hmix", "size": 4}, {"method": "auto", "warmup": 8}]
for settings in ({}, {"threshold": 20}, *methods):
    monitor = HostedMonitor(Settings(bucket="1m", **settings))
    for part in frame.iter_slices(500):
        monitor.add(part)
    monitor.groups()
    HostedMonitor.restored(monitor.checkpoint())[0].add([("a", "b", 2 * 10**9)])
assert len(before) > 20
print(sorted(overloads() - before))
"""


@pytest.mark.process
@pytest.mark.compiled
def test_a_session_needs_no_other_kernel():
    done = subprocess.run([sys.executable, "-c", SESSION], capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr
