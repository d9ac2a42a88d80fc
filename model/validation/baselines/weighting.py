"""Weighted means of the nearest readings in space and time (Wikle et al., 2019, §3.1)."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from isohyet.model.validation.baselines.task import Answer, Rows, Task

Weights = Callable[[NDArray, float], NDArray]

_NEIGHBOURS = 48
# How many gauge spacings one step counts for. The last leaves each step to itself.
_PACES = (0.03, 0.1, 0.3, 1.0, 3.0, 100.0)


def by_power(distance: NDArray, power: float) -> NDArray:
    """Weights 1/dᵖ, scaled so that none can overflow."""
    distance = np.maximum(distance, 1e-100)
    return (distance.min(axis=1, keepdims=True) / distance) ** power


def by_kernel(distance: NDArray, width: float) -> NDArray:
    """Weights exp(−d²/width²), scaled so that they cannot all underflow."""
    return np.exp((distance.min(axis=1, keepdims=True) ** 2 - distance**2) / width**2)


def nearest(known: Rows, wanted: Rows, pace: float, count: int) -> tuple[NDArray, NDArray]:
    """The distances and values of the `count` nearest readings. A step is `pace` long."""
    here, there = (np.column_stack([rows.place, pace * rows.step]) for rows in (known, wanted))
    ranks = np.arange(1, min(count, len(here)) + 1)
    distance, index = KDTree(here, balanced_tree=False).query(there, ranks)
    return distance, known.value[index]


def inverse_distance(task: Task) -> Answer:
    """Inverse-distance weighting, with the power and the length of a step tuned."""
    mean, power, pace = _tuned(task, by_power, (1, 1.5, 2, 3, 4, 6))
    return Answer(mean, None, f"power {power:g}; {pace}")


def kernel(task: Task) -> Answer:
    """A Gaussian kernel, with its width and the length of a step tuned."""
    mean, width, pace = _tuned(task, by_kernel, (task.spacing * np.geomspace(0.1, 6, 13)).tolist())
    return Answer(mean, None, f"width {width:.4g} {task.unit}; {pace}")


def _tuned(task: Task, weights: Weights, values: Sequence[float]) -> tuple[NDArray, float, str]:
    def attempts() -> Iterator[tuple[tuple[float, float], NDArray]]:
        for pace in _PACES:
            distance, near = nearest(*task.trial, pace * task.spacing, _NEIGHBOURS)
            for value in values:
                yield (pace, value), np.average(near, 1, weights(distance, value))

    pace, value = task.best(attempts())
    distance, near = nearest(task.known, task.wanted, pace * task.spacing, _NEIGHBOURS)
    words = f"a step counts as {pace * task.spacing:.4g} {task.unit}"
    mean = np.average(near, 1, weights(distance, value))
    return mean, value, "each step alone" if pace == _PACES[-1] else words
