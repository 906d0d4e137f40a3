"""The threshold from a stream's own past."""

import math

import numpy as np
import pytest

import naive
from coterie import Monitor
from coterie.thresholds.online.peaks import PEAKS_KEPT, PeakHistory


def follow(history, values, arl):
    """The threshold that each value met."""
    levels = []
    for value in values:
        levels.append(history.threshold(arl) or math.inf)
        history.record(float(value), arl, steps=1, empty_for=0)
    return np.array(levels)


def noise(seed, steps, scale=3):
    return np.random.default_rng(seed).exponential(scale, steps)


@pytest.mark.parametrize("arl", [200, 2000])
@pytest.mark.compiled
def test_it_spends_its_budget(arl):
    values = noise(0, 100 * arl)
    assert 60 <= (values >= follow(PeakHistory(), values, arl)).sum() <= 140


def test_it_extrapolates_from_a_short_past():
    levels = [follow(PeakHistory(), noise(seed, 1000), 10**5)[-1] for seed in range(20)]
    assert np.median(levels) == pytest.approx(3 * math.log(10**5), rel=0.2)


@pytest.mark.parametrize(("before", "after"), [(30, 3), (3, 30)])
def test_it_forgets_an_old_regime(before, after):
    levels = follow(PeakHistory(), [*noise(1, 3000, before), *noise(2, 2500, after)], 200)
    assert levels[-1] == pytest.approx(after * math.log(200), rel=0.2)


@pytest.mark.parametrize("arl", [200, 5000])
def test_one_huge_event_does_not_deafen_it(arl):
    calm = noise(3, 1500)
    stormy = calm.copy()
    stormy[1000:1200] += 5000
    assert follow(PeakHistory(), stormy, arl)[-1] < 1.6 * follow(PeakHistory(), calm, arl)[-1]


def test_its_memory_is_bounded():
    history = PeakHistory()
    follow(history, noise(4, 40_000), 10**9)
    assert len(history.peaks) <= PEAKS_KEPT


@pytest.mark.parametrize("method", ["mixture", "hmix", "es"])
@pytest.mark.parametrize("edges", [[], [(0, 1), (1, 2), (0, 2)], naive.pairs_of(range(6))])
@pytest.mark.compiled
def test_unchanging_graphs_get_a_sane_threshold(method, edges):
    monitor = Monitor(method=method, nodes=6, size=3, arl=200)
    results = monitor.update_many([{"edges": edges}] * 600)
    assert 0 < monitor.threshold < math.inf
    assert not any(result.alarm for result in results)


def test_a_warming_monitor_says_what_it_waits_for():
    monitor = Monitor(method="mixture")
    for edges in [[(0, 1)]] * 32 + [[]] * 500:
        monitor.update(edges)
    assert monitor.state == "warming_up"
    status = monitor.warmup
    assert status == {"waiting_for": "96 more snapshots with edges", "progress": 0.25}
