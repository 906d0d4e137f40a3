"""Kernels give the same results uncompiled, and those that skip type checks have one signature."""

import json
import os
import pickle
import subprocess
import sys

import pytest

import naive
from coterie import Monitor
from coterie.methods.scan import baseline, learned
from coterie.methods.scan.by_size import runner
from internals import restarted
from processes import ROOT
from releases import nearly
from reviews import reviews
from samples import EVERY_METHOD, timed


def events_of_every_method():
    stream = timed(naive.random_stream(3, 12, 0.05, 60, (2, 5, 7, 11), 0.9, range(48, 60)))
    runs = [(settings | {"warmup": 40}, stream) for settings in EVERY_METHOD]
    runs += [({"threshold": 5, "warmup": 40}, stream), ({"method": "swarm"}, reviews()[:2800])]
    return [Monitor(**settings, bucket="1m").add(rows).events for settings, rows in runs]


@pytest.mark.process
@pytest.mark.compiled
def test_every_method_gives_the_same_events_with_the_compiler_off():
    script = f"import json, runpy; print(json.dumps(runpy.run_path({__file__!r})[{NAME!r}]()))"
    paths = os.pathsep.join([str(ROOT / "tests"), *sys.path])
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": paths}
    uncompiled = subprocess.check_output(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", script], env=environment
    )
    compiled = events_of_every_method()
    assert all(compiled)
    assert json.loads(uncompiled) == nearly(compiled)


NAME = events_of_every_method.__name__


@pytest.mark.compiled
def test_a_kernel_with_one_signature_is_never_given_other_types(monkeypatch):
    kernels = []
    for module, name in [
        (runner, "find_by_size"),
        (learned, "append_and_weigh"),
        (baseline, "learn"),
    ]:
        kernels.append(getattr(module, name).__wrapped__)
        monkeypatch.setattr(module, name, kernels[-1])  # which looks at the types of every call
    monitor = Monitor(warmup=8, min_window=2, max_window=4)
    changes = [{"mute": [3]}, {"threshold": 9}, {"arl": 100}, {"mute": []}]
    for nodes, change in zip((5, 40, 300, 20), changes, strict=True):
        for edges in [[], *naive.random_stream(0, nodes, 2 / nodes, 20), *[[]] * 6]:
            monitor.update(edges)
        monitor.retune(**change)
        monitor = pickle.loads(pickle.dumps(restarted(monitor)))
    assert [len(kernel.signatures) for kernel in kernels] == [1, 1, 1]
