"""Kriging with the covariance that made the data: the best that any method can do on average."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve

from isohyet.model.lab.fields import SIDE, STEPS, World


def dual_weights(covariance: NDArray, anomalies: NDArray) -> NDArray:
    """C⁻¹z. Simple kriging of anything is its covariance with the readings, times these."""
    return cho_solve(cho_factor(covariance, check_finite=False), anomalies, check_finite=False)


def krige(world: World, places: NDArray, step: int) -> NDArray[np.float64]:
    """The field at places with whole coordinates, from the readings of every step."""
    table = world.covariance.at(np.hypot(*np.ogrid[: SIDE + 1, : SIDE + 1]))

    def between(here: NDArray) -> NDArray:
        return table[tuple(abs(here[:, k, None] - world.places[:, k]) for k in (0, 1))]

    time = world.covariance.in_time(np.arange(STEPS))
    joint = between(world.places)[np.ix_(world.gauge, world.gauge)]
    joint *= time[np.ix_(world.step, world.step)]
    joint[np.diag_indices(len(joint))] += world.covariance.noise
    weights = dual_weights(joint, world.value) * time[step, world.step]
    return between(places) @ np.bincount(world.gauge, weights, len(world.places))
