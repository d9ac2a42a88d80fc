"""Posterior predictive checks: does a run's copy of its readings look like the readings?"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial import KDTree

from isohyet.model.observations import Observations, points_of
from isohyet.model.runs.run import Run

_MOST_READINGS = 20_000


def manageable(data: Observations) -> Observations:
    """The readings or, if they are many, a stretch of steps at a sample of the gauges."""
    if len(data) > _MOST_READINGS:
        steps = np.unique(data.step)
        data = data.select(
            data.step >= steps[-max(12, len(steps) * _MOST_READINGS // len(data)) :][0]
        )
    kept = np.random.default_rng(0).random(len(data.x)) < _MOST_READINGS / len(data)
    return data.select(kept[data.site])


def check(run: Run) -> pd.DataFrame:
    """For each statistic: its `observed` value, the `low` and `high` ends of 90% of the copies,
    and `p`, the share of copies above it. A `p` near 0 or 1 marks a misfit."""
    data = manageable(run.observations)
    copies, rows = run.draws(points_of(data)), {}
    copies = copies[:: 1 + len(copies) // 201]
    for name, statistic in _statistics(data, run).items():
        observed, found = statistic(data.value), np.array([statistic(copy) for copy in copies])
        p = np.mean(found > observed) + np.mean(found == observed) / 2
        rows[name] = (observed, *np.quantile(found, [0.05, 0.95]), p)
    table = pd.DataFrame.from_dict(rows, "index", columns=["observed", "low", "high", "p"])
    return table.rename_axis("statistic")


def _statistics(data: Observations, run: Run) -> dict[str, Callable[[NDArray], float]]:
    found: dict[str, Callable] = {
        "Mean": np.mean,
        "Standard deviation": np.std,
        "5th percentile": lambda values: np.quantile(values, 0.05),
        "99th percentile": lambda values: np.quantile(values, 0.99),
        "Largest reading": np.max,
    }
    if data.value.min() == 0:
        found["Share of zeros"] = lambda values: np.mean(values == 0)
    x, y = run.plan.projection.forward(data.x, data.y)
    apart = 2 * (np.ptp(x) + np.ptp(y)) + 1
    places = np.column_stack([x[data.site], y[data.site], apart * data.step])
    distance, nearest = KDTree(places).query(places, [2], distance_upper_bound=0.9 * apart)
    near = np.flatnonzero(np.isfinite(distance[:, 0]))
    order = np.lexsort((data.step, data.site))
    onward = (np.diff(data.site[order]) == 0) & (np.diff(data.step[order]) == 1)
    for name, a, b in (
        ("Mean difference from the nearest gauge", near, nearest[near, 0]),
        ("Mean change from step to step", order[:-1][onward], order[1:][onward]),
    ):
        if len(a):
            found[name] = lambda values, a=a, b=b: np.abs(values[a] - values[b]).mean()
    return found
