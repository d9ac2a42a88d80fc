"""GPBoost's point estimate of a space-time Gaussian process, on the US gauges."""

import time
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

# Noise variance, field variance, range in years and range in degrees. From its own start GPBoost
# stops short of the optimum.
_START = np.array([0.15, 4.0, 7.0, 6.0])


class Estimate(NamedTuple):
    """The time to fit, without predicting, and the held-out error."""

    seconds: float
    mspe: float
    parameters: list[float]


def fit_gpboost(train: pd.DataFrame, test: pd.DataFrame, threads: int = 2) -> Estimate:
    """An exponential covariance, 20 Vecchia neighbours, and a regression on elevation."""
    import gpboost

    began = time.perf_counter()
    model = gpboost.GPModel(
        gp_coords=_coordinates(train),
        cov_function="matern_space_time",
        cov_fct_shape=0.5,
        gp_approx="vecchia",
        num_neighbors=20,
        num_parallel_threads=threads,
    )
    model.fit(train.sqrt_cm.to_numpy(), _design(train), params={"init_cov_pars": _START})
    seconds = time.perf_counter() - began
    mean = model.predict(gp_coords_pred=_coordinates(test), X_pred=_design(test))["mu"]
    parameters = np.ravel(model.get_cov_pars()).tolist()
    return Estimate(seconds, float(np.mean((mean - test.sqrt_cm) ** 2)), parameters)


def _coordinates(table: pd.DataFrame) -> NDArray:
    return table[["time", "lon", "lat"]].to_numpy(float)


def _design(table: pd.DataFrame) -> NDArray:
    return np.column_stack([np.ones(len(table)), table.elevation_m / 100])
