"""On streams without groups, all the detectors of `auto` together keep to one budget."""

import numpy as np
import polars as pl
import pytest

import coterie

STEPS, ARL = 3000, 100


def null_stream(seed, two_sided):
    """Return hourly rows with hubs, growth and a daily rhythm."""
    rng, hours = np.random.default_rng(seed), np.arange(STEPS)
    growth = 3 ** (hours / STEPS)
    hours = hours.repeat(rng.poisson(10 * growth * (1 + 0.8 * np.sin(2 * np.pi * hours / 24))))

    def ends(nodes):
        """Return two columns of nodes, of which there are so many at the start."""
        weights = rng.permutation(np.arange(1, 3 * nodes + 1) ** -0.9).cumsum()
        present = weights[(nodes * growth[hours]).astype(int) - 1]
        return weights.searchsorted(present * rng.random((2, len(hours))))

    sources, targets = (ends(2000)[0], ends(100)[0]) if two_sided else ends(500)
    frame = pl.DataFrame(
        {"time": 1_750_000_000 + 3600 * hours, "source": sources, "target": targets}
    )
    return frame.with_columns(target=pl.format("item{}", "target")) if two_sided else frame


@pytest.mark.slow
@pytest.mark.parametrize("two_sided", [False, True])
def test_false_alarms_stay_within_twice_the_budget(two_sided):
    report = coterie.detect(null_stream(0, two_sided), arl=ARL)
    assert report.settings.bipartite == two_sided
    assert 0 < len(report.alarms) <= 2 * report.monitor.step / ARL
