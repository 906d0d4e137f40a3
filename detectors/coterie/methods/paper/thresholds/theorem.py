"""Theorem 1 of the paper: approximate bounds on the mixture's ARL, with p0 and p1 known.

It reproduces the paper's figures when its N is read as the number of pairs, ḣ as the derivative
in the normal variable, and ν's argument in the lower bound as printed.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, ndtr

from coterie.core.arrays import Flags, Floats

_Z = np.linspace(-10, 30, 801)  # the grid of the standard normal variable
_LARGEST_THETA = 50.0
_GRID = 64  # window lengths beyond which the terms are interpolated


@dataclass(frozen=True)
class Theorem:
    """The theorem's two bounds for one network. `pairs` is its N, and `windows` the values of τ."""

    pairs: float
    p0: float
    p1: float
    alpha: float
    windows: tuple[int, ...]

    def lower(self, threshold: float) -> float:
        """Return ARL_LB, which is a sum over the windows. It is infinite where no θ exists."""
        lengths = np.array(self.windows, np.float64)
        grid = (
            lengths
            if len(lengths) <= _GRID
            else np.unique(np.rint(self._lengths_on_log_scale(2 * _GRID)))
        )
        gamma, inverse_h = self._terms(threshold, grid)
        scale = 2 * self.pairs / grid**2
        terms = scale * _nu(scale * np.sqrt(gamma)) ** 2 * inverse_h
        return _reciprocal(np.interp(lengths, grid, terms).sum())

    def upper(self, threshold: float) -> float:
        """Return ARL_UB, which is an integral over y = √(2N/τ)."""
        lengths = self._lengths_on_log_scale(_GRID)
        gamma, inverse_h = self._terms(threshold, lengths)
        y = np.sqrt(2 * self.pairs / lengths)
        return _reciprocal(-float(np.trapezoid(y * _nu(y * np.sqrt(gamma)) ** 2 * inverse_h, y)))

    def threshold(self, arl: float) -> float | None:
        """Return the threshold whose lower bound is `arl`, if there is one."""

        def excess(threshold: float) -> float:
            return math.log(min(self.lower(threshold), 1e300) / arl)

        low, high = 0.05, math.log(arl) + 10
        if not excess(low) < 0 < excess(high):
            return None
        root = float(brentq(excess, low, high, xtol=1e-5))
        return root if abs(excess(root)) < 0.01 else None

    def _lengths_on_log_scale(self, count: int) -> Floats:
        return np.geomspace(self.windows[0], self.windows[-1], count)

    def _terms(self, threshold: float, lengths: Floats) -> tuple[Floats, Floats]:
        """Return γ(θ) and 1/H(N, θ) for each window length. The latter is 0 without a θ."""
        h, slope = self._softened_evidence(lengths)
        mean = threshold / self.pairs
        theta, density, psi, solved = _solve_theta(h, mean)
        variance = (density * (h - mean) ** 2).sum(axis=1)
        gamma = np.maximum(theta**2 / 2 * (density * slope**2).sum(axis=1), 1e-300)
        rate = np.maximum(theta * threshold - self.pairs * psi, 0)
        inverse_h = gamma**2 * np.exp(-rate) / theta * np.sqrt(self.pairs / (2 * np.pi * variance))
        return gamma, np.where(solved, inverse_h, 0.0)

    def _softened_evidence(self, lengths: Floats) -> tuple[Floats, Floats]:
        """Return h(U) and its derivative ḣ, by window length and value of the normal variable."""
        c0, c1 = math.log(self.p1 / self.p0), math.log((1 - self.p1) / (1 - self.p0))
        spread = (c0 - c1) * np.sqrt(lengths * self.p0 * (1 - self.p0))[:, None]
        shifted = lengths[:, None] * (self.p0 * (c0 - c1) + c1) + spread * _Z + math.log(self.alpha)
        absent = math.log1p(-self.alpha) if self.alpha < 1 else -math.inf
        return np.logaddexp(absent, shifted), spread * expit(shifted - absent)


def _solve_theta(h: Floats, mean: float) -> tuple[Floats, Floats, Floats, Flags]:
    """Find by bisection, for each window length, the θ at which h has this tilted mean.

    Returns θ, its density, ψ(θ), and whether there is a θ whose density stays on the grid.
    """
    low, high = np.zeros(len(h)), np.full(len(h), _LARGEST_THETA)
    for _ in range(32):
        theta = (low + high) / 2
        density, psi = _tilted(h, theta)
        too_far = (density * h).sum(axis=1) > mean
        low, high = np.where(too_far, low, theta), np.where(too_far, theta, high)
    return theta, density, psi, (low > 0) & (high < _LARGEST_THETA) & (density[:, -1] < 1e-12)


def _tilted(h: Floats, theta: Floats) -> tuple[Floats, Floats]:
    """Return the normal density tilted by e^(θh), as weights on the grid, and ψ(θ)."""
    exponent = theta[:, None] * h - _Z**2 / 2
    top = exponent.max(axis=1, keepdims=True)
    weights = np.exp(exponent - top)
    total = weights.sum(axis=1, keepdims=True)
    return weights / total, (top + np.log(total / np.exp(-(_Z**2) / 2).sum()))[:, 0]


def _nu(x: Floats) -> Floats:
    """Return the paper's ν(x), which corrects for the overshoot of the threshold."""
    half = np.maximum(x, 1e-6) / 2
    density = np.exp(-(half**2) / 2) / math.sqrt(2 * math.pi)
    return np.asarray((ndtr(half) - 0.5) / half / (half * ndtr(half) + density))


def _reciprocal(rate: float) -> float:
    return 1 / float(rate) if rate > 1e-300 else math.inf
