"""The paper's methods forget ids, and give the results that they would give without."""

from itertools import combinations

import numpy as np
import pytest

from coterie import Monitor
from coterie.compat.earlier_results import as_format_1, finish_upgrade
from coterie.methods.paper import baseline
from internals import pipeline, restarted

SETTINGS = {"size": 4, "max_window": 4, "warmup": 5, "threshold": 20}


def stream(fresh):
    random = np.random.default_rng(0)
    for step in range(150):
        ends = random.integers(1000, size=(20, 2)) + fresh * step
        group = combinations(range(step // 30, step // 30 + 4), 2) if step % 30 > 24 else ()
        yield [(f"n{a}", f"n{b}") for a, b in [*ends, *group]]


@pytest.mark.parametrize("fresh", [0, 1000])
@pytest.mark.parametrize("method", ["mixture", "hmix", "es"])
@pytest.mark.compiled
def test_forgetting_bounds_the_nodes_and_changes_no_result(method, fresh, monkeypatch):
    whole = Monitor(method=method, **SETTINGS)
    expected = [whole.update(edges) for edges in stream(fresh)]
    assert any(result.events for result in expected)
    monkeypatch.setattr(baseline, "FEW_NODES", 100)
    monitor = Monitor(method=method, **SETTINGS)
    for edges, result in zip(stream(fresh), expected, strict=True):
        assert monitor.update(edges) == result
        if result.step == 70:
            monitor = restarted(monitor)
    assert monitor.node_count == whole.node_count
    assert pipeline(monitor).nodes.count < 700 < pipeline(whole).nodes.count


def test_a_pipeline_of_format_1_forgets_only_once_it_is_upgraded(monkeypatch):
    monkeypatch.setattr(baseline, "FEW_NODES", 100)
    old = as_format_1(pipeline(Monitor(method="mixture", **SETTINGS)))
    old.update([{"edges": edges} for edges in stream(1000)])
    assert old.nodes.count == old.nodes.seen
    upgraded = finish_upgrade(old)
    upgraded.update([{"edges": []}])
    assert upgraded.nodes.count < upgraded.nodes.seen / 4
