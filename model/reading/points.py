"""The table of places and times to predict at."""

from typing import Any

import numpy as np
import pandas as pd

from isohyet.model.observations import Observations, Points
from isohyet.model.reading.reader import load, preview
from isohyet.model.reading.times import locate


def read_points(source: Any, observations: Observations) -> tuple[pd.DataFrame, Points]:
    """The table as it was given, and its rows in the observations' coordinates and timeline."""
    frame = load(source)
    roles = preview(frame).roles
    step = np.zeros(len(frame), np.int64)
    if "time" in roles:
        step = locate(frame[roles["time"]], observations.timeline)
    return frame, Points(
        frame[roles["x"]].astype(float).to_numpy(),
        frame[roles["y"]].astype(float).to_numpy(),
        step,
        np.asarray(frame[roles["station"]], dtype=str) if "station" in roles else None,
        {c: frame[c].astype(float).to_numpy() for c in observations.covariates if c in frame},
    )
