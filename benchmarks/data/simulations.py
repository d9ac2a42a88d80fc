"""The simulated data sets of Xu, Liang and Genton (2015), §3."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from benchmarks.data.records import Split
from isohyet.model.frontend import Lattice
from isohyet.model.lab.fields import Covariance, spherical

SQUARE = (0, 100, 0, 100)
STAR_TRUTH = {
    "beta_010": -0.2,
    "beta_100": -0.2,
    "beta_110": 0.0,
    "beta_001": 0.4,
    "beta_011": 0.1,
    "beta_101": 0.1,
    "beta_111": 0.0,
    "sigma2_q": 3.0,
    "sigma2_e": 1.0,
}
USUAL = Covariance()


def gaussian_field(
    seed: int, covariance: Covariance = USUAL, gauges: int = 1000, steps: int = 5
) -> pd.DataFrame:
    """Every gauge's reading at every step, in order of step."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 100, (gauges, 2))
    space = np.linalg.cholesky(covariance.in_space(places) + 1e-8 * np.eye(gauges))
    time = np.linalg.cholesky(covariance.in_time(np.arange(steps)))
    values = time @ rng.standard_normal((steps, gauges)) @ space.T
    values += np.sqrt(covariance.noise) * rng.standard_normal(values.shape)
    return _table(np.tile(np.arange(gauges), steps), np.tile(places, (steps, 1)), values)


def gaussian_split(seed: int, covariance: Covariance = USUAL, gauges: int = 1000) -> Split:
    """§3.2: a fifth of each step's readings are held out."""
    table = gaussian_field(seed, covariance, gauges)
    test = table.groupby("time").sample(frac=0.2, random_state=np.random.default_rng([seed, 1]))
    return Split(table.drop(test.index), test)


def tiled_field(across: int, up: int, steps: int, gauges: int) -> pd.DataFrame:
    """Independent copies of the usual square, side by side: a larger network, as dense."""
    tiles = []
    for number in range(across * up):
        tile = gaussian_field(number, gauges=gauges, steps=steps)
        tile["x"] += 100 * (number % across)
        tile["y"] += 100 * (number // across)
        tiles.append(tile.assign(station=f"{number}-" + tile.station))
    return pd.concat(tiles, ignore_index=True)


def star_field(seed: int, phi: float, size: int, gauges: int = 1000) -> pd.DataFrame:
    """§3.1: five steps of the model itself, each read at new places where (2.13) holds."""
    rng, true, lattice = (
        np.random.default_rng(seed),
        STAR_TRUTH,
        Lattice(SQUARE, (32, 32), (32, 32)),
    )
    a, b = np.meshgrid(*[2 * np.cos(2 * np.pi * np.arange(32) / 32)] * 2)
    lam = 1 + true["beta_100"] * a + true["beta_010"] * b + true["beta_110"] * a * b
    p = true["beta_001"] + true["beta_101"] * a + true["beta_011"] * b + true["beta_111"] * a * b
    spectrum = true["sigma2_q"] / (lam * (1 - p * p))
    lags = np.fft.ifft2(spectrum).real
    up, across = np.divmod(np.arange(size * size), size)
    block = lags[up[:, None] - up, across[:, None] - across] / lags[0, 0]

    waves = np.fft.fft2(rng.standard_normal((5, 32, 32))) * np.sqrt(spectrum)
    for t in range(1, 5):
        waves[t] = p * waves[t - 1] + np.sqrt(1 - p * p) * waves[t]
    field = np.fft.ifft2(waves).real.reshape(5, -1)

    places = rng.uniform(0, 100, (100 * gauges, 2))
    first, offset = lattice.locate(places[:, 0], places[:, 1], size)
    r = spherical(np.hypot(offset[:, :1] - across, offset[:, 1:] - up) * lattice.spacing[0] / phi)
    weights = r @ np.linalg.inv(block)
    unexplained = 1 - (weights * r).sum(axis=1)
    kept = np.flatnonzero(unexplained > 0)[: 5 * gauges].reshape(5, gauges)
    at_nodes = field[np.arange(5)[:, None, None], lattice.nodes(first, size)[kept]]
    sd = np.sqrt(true["sigma2_e"] + lags[0, 0] * unexplained[kept])
    values = (weights[kept] * at_nodes).sum(axis=2) + sd * rng.standard_normal(sd.shape)
    return _table(np.arange(kept.size), places[kept.ravel()], values)


def _table(station: NDArray, places: NDArray, values: NDArray) -> pd.DataFrame:
    steps, gauges = values.shape
    return pd.DataFrame(
        {
            "station": station.astype(str),
            "x": places[:, 0],
            "y": places[:, 1],
            "time": np.repeat(np.arange(1, steps + 1), gauges),
            "value": values.ravel(),
        }
    )
