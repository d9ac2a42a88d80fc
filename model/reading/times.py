"""Times as steps of a timeline."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from isohyet.model.timeline import Timeline


def locate(times: ArrayLike, timeline: Timeline) -> NDArray[np.int64]:
    """The step of each time. Steps may lie before or after the record."""
    text = np.atleast_1d(times).astype(str)
    if timeline.unit == "number":
        ticks = text.astype(np.int64)
    else:
        unit = "M" if timeline.unit == "month" else "s"
        ticks = text.astype("datetime64[s]").astype(f"datetime64[{unit}]").astype(np.int64)
    return (ticks - timeline.origin) // timeline.stride


def infer(times: pd.Series) -> Timeline:
    """The coarsest timeline that holds the times."""
    text = np.asarray(times.unique(), dtype=str)
    if all(t.isdigit() and len(t) != 4 for t in text):
        unit, ticks = "number", text.astype(np.int64)
    else:
        stamps = text.astype("datetime64[s]")
        months = stamps.astype("datetime64[M]")
        unit = "month" if (months == stamps).all() else "second"
        ticks = (months if unit == "month" else stamps).astype(np.int64)
    stride = int(np.gcd.reduce(ticks - ticks.min())) or 1
    return Timeline(unit, int(ticks.min()), stride, int(np.ptp(ticks)) // stride + 1)  # type: ignore
