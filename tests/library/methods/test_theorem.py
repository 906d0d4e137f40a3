"""Theorem 1 gives the figures that the paper prints."""

import pytest

from coterie.methods.paper.thresholds.theorem import Theorem

PAPER = Theorem(pairs=15, p0=0.3, p1=0.8, alpha=0.2, windows=tuple(range(1, 51)))


@pytest.mark.parametrize(
    ("threshold", "lower", "upper"), [(7.3734, 5000, 33878), (8.0535, 10000, 74309)]
)
def test_the_papers_bounds(threshold, lower, upper):
    assert PAPER.lower(threshold) == pytest.approx(lower, rel=0.03)
    assert PAPER.upper(threshold) == pytest.approx(upper, rel=0.1)
    assert PAPER.threshold(lower) == pytest.approx(threshold, abs=0.02)
