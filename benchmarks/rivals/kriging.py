"""Kriging of each step alone with GSTools, as a careful practitioner would do it.

One stable variogram with a nugget is fitted to all steps, each scaled to unit variance, because one
step's gauges give a noisy one. Kriging is ordinary, or with elevation as an external drift.
"""

import gstools
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr

from benchmarks.data.records import Split
from isohyet.model import Projection

METHOD = (
    "Kriging is by GSTools, each step alone, in km, with a stable variogram and nugget fitted to "
    "all steps of the training gauges, and elevation as an external drift where there is one. "
    "Negative rain is set to zero. Its chance of rain is that of its normal predictive law, scaled "
    "by each day's variance, exceeding 0.005 in. Indicator kriging, a second rival, kriges wet or "
    "dry itself with a variogram of its own, clipped to [0, 1]."
)


def krige(split: Split, projection: Projection) -> NDArray:
    """The amount at each held-out reading."""
    values = split.train.iloc[:, -1].to_numpy(float)
    predicted = _krige(split, projection, values)[0]
    return np.maximum(predicted, 0) if values.min() >= 0 else predicted


def krige_chance(split: Split, projection: Projection, threshold: float) -> NDArray:
    """The chance of an amount above the threshold."""
    mean, sd = _krige(split, projection, split.train.iloc[:, -1].to_numpy(float))
    return ndtr((mean - threshold) / np.maximum(sd, 1e-12))


def krige_indicator(split: Split, projection: Projection) -> NDArray:
    """The chance of a reading above zero, from wet or dry alone."""
    return _krige(split, projection, (split.train.iloc[:, -1] > 0).to_numpy(float))[0].clip(0, 1)


def _krige(split: Split, projection: Projection, values: NDArray) -> tuple[NDArray, NDArray]:
    known, wanted = (_places(table, projection) for table in split)
    steps = split.train.groupby("time").indices
    drift = "elevation_m" in split.train
    height, wanted_height = (
        table.elevation_m.to_numpy() / 1000 if drift else np.zeros(len(table)) for table in split
    )
    model = _variogram([(known[:, i], _residuals(values[i], height[i])) for i in steps.values()])
    predicted, sd = np.empty((2, len(split.test)))
    for step, targets in split.test.groupby("time").indices.items():
        i = steps[step]
        kriging = gstools.Krige(
            model, known[:, i], values[i], ext_drift=height[i] if drift else None, pseudo_inv=False
        )
        predicted[targets], variance = kriging(
            wanted[:, targets],
            ext_drift=wanted_height[targets] if drift else None,
        )
        sd[targets] = np.sqrt(variance) * _residuals(values[i], height[i]).std()
    return predicted, sd


def _places(table: pd.DataFrame, projection: Projection) -> NDArray:
    return np.array(projection.forward(table.iloc[:, 1], table.iloc[:, 2]))


def _residuals(values: NDArray, height: NDArray) -> NDArray:
    design = np.column_stack([np.ones(len(values)), height])
    return values - design @ np.linalg.lstsq(design, values)[0]


def _variogram(steps: list[tuple[NDArray, NDArray]]) -> gstools.CovModel:
    reach = max(np.hypot(*np.ptp(places, axis=1)) for places, _ in steps) / 3
    # Narrow bins at short lags, which decide the weights.
    edges = reach * np.linspace(0, 1, 21) ** 1.5
    sums, pairs = np.zeros((2, 20))
    for places, values in steps:
        if values.std() > 1e-9:
            _, gamma, count = gstools.vario_estimate(
                places, values / values.std(), edges, return_counts=True
            )
            sums, pairs = sums + gamma * count, pairs + count
    used = pairs > 0
    lags = (edges[1:] + edges[:-1])[used] / 2
    model = gstools.Stable(dim=2, len_scale=reach / 2, nugget=0.1, alpha=1)
    # A small nugget keeps the system solvable where two gauges share a place.
    model.set_arg_bounds(nugget=[1e-4, 2], alpha=[0.3, 2], len_scale=[reach / 100, 20 * reach])
    # gstat's default weights, pairs / lag², on the squared errors.
    weights = np.sqrt(pairs[used]) / lags
    model.fit_variogram(
        lags,
        sums[used] / pairs[used],
        init_guess="current",
        weights=weights / weights.mean(),
        loss="linear",
        max_eval=10_000,
    )
    return model
