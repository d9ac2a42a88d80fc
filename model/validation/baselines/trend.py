"""Trend-surface regression by least squares (Wikle et al., 2019, §3.2)."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from isohyet.model.validation.baselines.task import Answer, Rows, Spread, Task

_TIMES = ("no trend in time", "a linear trend in time", "a level for each step")


def regress(
    known: Rows,
    wanted: Rows,
    powers: Sequence[tuple[int, int, int]],
    year: float | None = None,
    levels: bool = False,
) -> tuple[NDArray, NDArray]:
    """The mean and sd of a new reading, by regression on the covariates and on monomials.

    `powers` are those of x, y and the step. `year`, in steps, adds a seasonal wave, and `levels`
    an intercept for each step.
    """
    axes = np.column_stack([known.place, known.step])
    centre, scale = axes.mean(axis=0), np.where(np.ptp(axes, axis=0) > 0, axes.std(axis=0), 1)

    def design(rows: Rows) -> NDArray:
        scaled = (np.column_stack([rows.place, rows.step]) - centre) / scale
        columns = [np.prod(scaled**power, axis=1) for power in powers]
        if year:
            columns += [wave(2 * np.pi * rows.step / year) for wave in (np.cos, np.sin)]
        return np.column_stack([*columns, rows.covariates, rows.value])

    # Intercepts are taken out as means, so that a long record needs no column for each step.
    table = pd.DataFrame(design(known))
    means = table.groupby(known.step * levels).mean()
    centred = table.to_numpy() - means.loc[known.step * levels].to_numpy()
    origin = means.reindex(wanted.step * levels).fillna(table.mean()).to_numpy()
    x, y, new = centred[:, :-1], centred[:, -1], (design(wanted) - origin)[:, :-1]
    inverse = np.linalg.pinv(x.T @ x, 1e-10, hermitian=True)
    slopes = inverse @ (x.T @ y)
    variance = np.sum((y - x @ slopes) ** 2) / max(len(y) - len(means) - len(slopes), 1)
    leverage = len(means) / len(y) + ((new @ inverse) * new).sum(axis=1)
    return origin[:, -1] + new @ slopes, np.sqrt(variance * (1 + leverage))


def trend(task: Task) -> Answer:
    """A polynomial in space, with its degree and its treatment of time tuned."""
    year = task.timeline.steps_per_year
    year = year if year and 4 <= year <= task.timeline.size / 1.5 else None

    def predict(known: Rows, wanted: Rows, degree: int, time: str) -> tuple[NDArray, NDArray]:
        powers = [(i, j, 0) for i in range(4) for j in range(4) if 0 < i + j <= degree]
        powers += [(0, 0, 1)] * (time == _TIMES[1])
        levels = time == _TIMES[2]
        return regress(known, wanted, powers, None if levels else year, levels)

    times = _TIMES if np.isin(task.wanted.step, task.known.step).any() else _TIMES[:2]
    choices = product((1, 2, 3), times)
    degree, time = task.best((choice, predict(*task.trial, *choice)[0]) for choice in choices)
    mean, sd = predict(task.known, task.wanted, degree, time)
    season = ", and a seasonal wave" if year and time != _TIMES[2] else ""
    words = f"degree {degree} in space, {time}{season}"
    return Answer(np.maximum(mean, task.floor), Spread(mean, sd, task.floor), words)
