"""The cases of speed.py that time `Monitor.update`."""

import itertools
import math
import resource
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context

from baselines import DenseMixture, DensestSubgraph
from coterie import Monitor
from streams import WINDOW, drifting, seconds_a_step, uniform

SCAN_WARMUP = 300


def _paper(method, nodes, edges, **settings):
    p0 = edges / math.comb(nodes, 2)
    return Monitor(method=method, nodes=nodes, p0=p0, threshold=1e9, **settings)


def _ours(monitor, stream, steps, warmup=WINDOW):
    return seconds_a_step(lambda edges: monitor.update(edges=edges), stream, steps, warmup)


def _theirs(baseline, stream, steps):
    for snapshot in itertools.islice(stream, WINDOW):
        baseline.take(snapshot)
    return seconds_a_step(lambda s: (baseline.take(s), baseline.statistic()), stream, steps, 0)


@cache
def _networkx():
    return _theirs(DensestSubgraph(), uniform(10_000, 2000), 30)


def _mixture(nodes, edges, steps):
    return _ours(_paper("mixture", nodes, edges, p1=0.3, alpha=0.001), uniform(nodes, edges), steps)


@cache
def _scan(nodes, edges, steps, stream=uniform):
    return _ours(Monitor(), stream(nodes, edges), steps, SCAN_WARMUP)


def _rate(edges, seconds):
    return f"{edges / seconds:,.0f} edges/s"


def mixture():
    dense = DenseMixture(1000, 500 / math.comb(1000, 2), 0.3, 0.001)
    ours, theirs = _mixture(1000, 500, 5000), _theirs(dense, uniform(1000, 500), 10)
    yield "mixture against dense NumPy", f"{theirs / ours:,.0f}×", "≥ 300×", _rate(500, ours)


def scan():
    ours = _scan(10_000, 2000, 640)
    yield "scan against networkx", f"{_networkx() / ours:.0f}×", "≥ 50×", _rate(2000, ours)


def hmix():
    ours = _ours(_paper("hmix", 10_000, 2000, size=8), uniform(10_000, 2000), 50)
    yield "hmix against networkx", f"{_networkx() / ours:.1f}×", "≥ 5×", _rate(2000, ours)


def es():
    monitors = [_paper(method, 200, 200, size=5, p1=0.5) for method in ("es", "hmix")]
    exact, greedy = (_ours(monitor, uniform(200, 200), 500) for monitor in monitors)
    inexact = f"{_rate(200, exact)}, {monitors[0].counters.inexact_steps} inexact steps"
    yield "es's time against hmix's", f"{exact / greedy:.1f}×", "≤ 50×", inexact


def growth():
    for name, edges, small, large in (
        ("mixture", 5000, _mixture(1000, 500, 5000), _mixture(10_000, 5000, 1000)),
        ("scan", 20_000, _scan(10_000, 2000, 640), _scan(100_000, 20_000, 128)),
    ):
        label = f"{name} at 10× the nodes and edges"
        yield label, f"{10 * small / large:.2f}×", "≥ 0.4×", _rate(edges, large)


def _long_run(steps):
    monitor, stream, peaks = Monitor(), drifting(1_000_000, 20_000), []
    for _ in range(4):
        seconds = sum(_ours(monitor, stream, 50, 0) for _ in range(steps // 200)) / (steps // 200)
        peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
    return peaks, seconds


def million():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        peaks, seconds = pool.submit(_long_run, 2000).result()
    quarters = ", ".join(f"{peak:,.0f}" for peak in peaks)
    detail = f"{_rate(20_000, seconds)}; peak MB after each 500 steps: {quarters}"
    yield "scan on a million nodes and fresh ids", f"{peaks[-1]:,.0f} MB", "< 2,000 MB", detail


CASES = (mixture, scan, hmix, es, growth, million)
