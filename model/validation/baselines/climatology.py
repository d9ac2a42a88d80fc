"""Each gauge's own past: its mean, for the time of year where that helps."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from isohyet.model.validation.baselines.task import Answer, Rows, Spread, Task

# How many readings the network's spread is worth, beside a gauge's own.
_POOLING = 4


def climatology(task: Task) -> Answer:
    """The spread is the gauge's, and its shape that of the training readings' own errors."""
    year = task.timeline.steps_per_year
    seasonal = year and 2 <= year < task.timeline.size

    def groups(rows: Rows, monthly: bool) -> NDArray:
        if not monthly:
            return rows.gauge
        months = task.timeline.times(rows.step).astype("datetime64[M]").astype(np.int64)
        return 12 * rows.gauge + months % 12

    def means(known: Rows, wanted: Rows, monthly: bool) -> NDArray:
        found = np.full(len(wanted.step), known.value.mean())
        for by_month in {False: [False], True: [False, True]}[monthly]:
            own = pd.Series(known.value).groupby(groups(known, by_month)).mean()
            own = own.reindex(groups(wanted, by_month)).to_numpy()
            found = np.where(np.isnan(own), found, own)
        return found

    choices = (False, True) if seasonal else (False,)
    monthly = task.best((choice, means(*task.trial, choice)) for choice in choices)
    mean = means(task.known, task.wanted, monthly)
    words = "each gauge's mean" + (" for the calendar month" if monthly else "")

    values, group = pd.Series(task.known.value), groups(task.known, monthly)
    counts = values.groupby(group).transform("size")
    # Each reading against the mean of the others, as a held-out one would be.
    errors = ((values - values.groupby(group).transform("mean")) * counts / (counts - 1))[
        counts > 1
    ]
    if not (pooled := (errors**2).mean()) > 0:
        return Answer(mean, None, words)
    group = group[counts > 1]
    squares = (errors**2).groupby(group)
    scales = np.sqrt((squares.sum() + _POOLING * pooled) / (squares.size() + _POOLING))
    shape = np.sort(errors.to_numpy() / scales.loc[group].to_numpy())
    scale = scales.reindex(groups(task.wanted, monthly)).fillna(np.sqrt(pooled))
    scale = np.where(task.wanted.gauge < 0, values.std(), scale)
    return Answer(mean, Spread(mean, scale, task.floor, shape), words)
