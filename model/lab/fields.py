"""The Gaussian fields of Xu, Liang and Genton (2015), §3.2, and gauges that read them."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.spatial.distance import cdist
from scipy.special import k1

SIDE, STEPS = 100, 5
# A torus this wide holds the square and the longest range, so the square sees no wrap.
_TORUS = 256
_CLUSTERS = 6


def spherical(h: NDArray) -> NDArray:
    """(2.14), at distances in units of the range."""
    h = np.minimum(h, 1)
    return 1 - h * (1.5 - 0.5 * h * h)


class Covariance(NamedTuple):
    """(3.1). The defaults are the first case of §3.2.1."""

    family: str = "spherical"
    phi: float = 20
    tau: float = 2
    variance: float = 7
    noise: float = 1

    def at(self, distance: NDArray) -> NDArray:
        """The covariance within one step."""
        h = distance / self.phi
        if self.family == "spherical":
            return self.variance * spherical(h)
        h = np.maximum(4 * h, 1e-12)
        return self.variance * h * k1(h)

    def in_space(self, places: NDArray) -> NDArray:
        return self.at(cdist(places, places))

    def in_time(self, steps: NDArray) -> NDArray:
        return np.exp(-abs(steps[:, None] - steps) / self.tau)


@dataclass(frozen=True, eq=False)
class World:
    """`truth` is (steps, y, x), at whole coordinates, on which the gauges at `places` stand.

    `step`, `gauge` and `value` have one entry a reading.
    """

    covariance: Covariance
    truth: NDArray[np.float64]
    places: NDArray[np.int64]
    step: NDArray[np.int64]
    gauge: NDArray[np.int64]
    value: NDArray[np.float64]


@lru_cache(maxsize=32)
def simulate(
    covariance: Covariance, gauges: int, clustering: float, gaps: float, seed: int
) -> World:
    """One seed gives the same random numbers whatever the rest, so a slider morphs the world."""
    truth = _truth(covariance._replace(noise=0), seed)
    rng = np.random.default_rng([seed, 1])
    grid = np.column_stack(np.divmod(np.arange((SIDE + 1) ** 2), SIDE + 1))
    towns = rng.uniform(0.1 * SIDE, 0.9 * SIDE, (_CLUSTERS, 2))
    pull = np.exp(-cdist(grid, towns, "sqeuclidean") / (2 * 6.0**2)).sum(axis=1)
    density = 1 - clustering + clustering * pull / pull.mean() + 1e-12
    # Those that arrive first in an exponential race are a weighted sample without replacement.
    cells = np.argsort(rng.exponential(size=len(grid)) / density)[:gauges]
    noise, chance = rng.standard_normal((STEPS, len(grid))), rng.random((STEPS, len(grid)))
    rank = chance[:, cells].argsort(axis=1).argsort(axis=1)
    step, gauge = np.nonzero(rank < max(2, round((1 - gaps) * gauges)))
    places = grid[cells]
    value = truth[step, places[gauge, 1], places[gauge, 0]]
    value = value + np.sqrt(covariance.noise) * noise[step, cells[gauge]]
    return World(covariance, truth, places, step, gauge, value)


@lru_cache(maxsize=8)
def _truth(covariance: Covariance, seed: int) -> NDArray[np.float64]:
    """By circulant embedding."""
    lags = np.minimum(np.arange(_TORUS), _TORUS - np.arange(_TORUS))
    quarter = covariance.at(np.hypot(*np.ogrid[: _TORUS // 2 + 1, : _TORUS // 2 + 1]))
    spectrum = scipy.fft.rfft2(quarter[lags[:, None], lags]).real
    white = np.random.default_rng([seed, 0]).standard_normal((STEPS, _TORUS, _TORUS))
    fields = scipy.fft.irfft2(scipy.fft.rfft2(white) * np.sqrt(np.maximum(spectrum, 0)))
    mixing = np.linalg.cholesky(covariance.in_time(np.arange(STEPS)))
    return np.tensordot(mixing, fields[:, : SIDE + 1, : SIDE + 1], 1)
