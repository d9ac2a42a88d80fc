"""The paper's two baselines: simple kriging by dense algebra (§3.2.1)."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from benchmarks.data.records import Split
from isohyet.model.lab.fields import Covariance, spherical


def krige_with_truth(split: Split, covariance: Covariance) -> NDArray:
    """SPT: in space and time, with the covariance that made the data."""
    table, n = pd.concat(split), len(split.train)
    places, place = np.unique(table[["x", "y"]].to_numpy(), axis=0, return_inverse=True)
    steps, step = np.unique(table.time.to_numpy(), return_inverse=True)
    joint = covariance.in_space(places)[place[:, None], place[:n]]
    joint *= covariance.in_time(steps)[step[:, None], step[:n]]
    joint[np.arange(n), np.arange(n)] += covariance.noise
    factor = cho_factor(joint[:n].T, overwrite_a=True, check_finite=False)
    return joint[n:] @ cho_solve(factor, split.train.value.to_numpy())


def krige_by_likelihood(split: Split) -> NDArray:
    """SP: each step alone, with a spherical covariance fitted by maximum likelihood."""
    predicted = np.empty(len(split.test))
    for step, train in split.train.groupby("time"):
        wanted, places = (split.test.time == step).to_numpy(), train[["x", "y"]]
        known = cdist(places, places), train.value.to_numpy()
        # The spherical likelihood has several modes in the range, so a scan picks the start.
        starts = [np.log([phi, 0.15]) for phi in (12, 16, 20, 25, 32, 40, 50)]
        first = starts[np.argmin([_deviance(theta, *known) for theta in starts])]
        simplex = first + np.array([[0, 0], [0.1, 0], [0, 0.3]])
        options = {"initial_simplex": simplex, "xatol": 0.03, "fatol": 0.05}
        theta = minimize(_deviance, first, known, "Nelder-Mead", options=options).x
        across = spherical(cdist(split.test.loc[wanted, ["x", "y"]], places) / np.exp(theta[0]))
        predicted[wanted] = across @ _solve(theta, *known)[0]
    return predicted


def _solve(theta: NDArray, distances: NDArray, y: NDArray) -> tuple[NDArray, float]:
    """R⁻¹y and log |R|, for the logs of the range and of the noise's ratio to the variance."""
    matrix = spherical(distances / np.exp(theta[0]))
    matrix[np.diag_indices(len(y))] += np.exp(theta[1])
    factor = cho_factor(matrix.T, overwrite_a=True, check_finite=False)
    return cho_solve(factor, y), 2 * np.log(factor[0].diagonal()).sum()


def _deviance(theta: NDArray, distances: NDArray, y: NDArray) -> float:
    solved, log_determinant = _solve(theta, distances, y)
    return len(y) * np.log(y @ solved) + log_determinant
