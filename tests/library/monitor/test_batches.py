"""Many snapshots in one call give exactly what they give one by one."""

import numpy as np
import pytest

from coterie import Monitor


def stream(seed):
    """With repeats, loops, gaps, ids that come and go, and two groups."""
    rng, snapshots = np.random.default_rng(seed), []
    for step in range(700):
        edges = step // 3 + rng.integers(0, 60, (rng.poisson(12) * (step % 97 > 6), 2))
        if 300 <= step < 320 or 560 <= step < 570:
            edges = np.vstack([edges, 5000 + step // 100 * 10 + rng.integers(0, 6, (9, 2))])
        snapshots.append(edges)
    return snapshots


@pytest.mark.parametrize("settings", [{}, {"arl": 50, "mute": [70]}, {"max_window": 5}], ids=str)
@pytest.mark.compiled
def test_snapshots(settings):
    snapshots, single, many = stream(len(settings)), Monitor(**settings), Monitor(**settings)
    expected = [single.update(edges) for edges in snapshots]
    assert many.update_many([{"edges": edges} for edges in snapshots]) == expected
    assert any(result.events for result in expected)
    assert many.groups(1000) == single.groups(1000)
    assert many.counters == single.counters
    assert many.member(200) == single.member(200)


@pytest.mark.compiled
def test_timestamped_edges():
    rows = [[(f"n{a}", f"n{b}", 60 * t) for a, b in edges] for t, edges in enumerate(stream(3))]
    single, many = Monitor(bucket="1m"), Monitor(bucket="1m")
    expected = [result for some in rows for result in single.add(some).results]
    assert many.add([row for some in rows for row in some]).results == expected
    assert many.groups(1000) == single.groups(1000)
