"""A small network whose readings are known, and ways to write and compare it."""

import numpy as np
import pandas as pd
import pytest

from isohyet.model import InputError, read

GAUGES = pd.DataFrame(
    {
        "station": ["007", "012", "130", "255", "301", "999"],
        "lon": [-3.25, -1.5, 0.75, -2.125, -0.5, -1.875],
        "lat": [51.5, 53.25, 52.125, 52.75, 51.25, 51.875],
        "elevation": [12.0, 340.0, 55.0, 120.0, 80.0, 210.0],
    }
)
MONTHS = [f"{2001 + k // 12}-{k % 12 + 1:02}" for k in range(14)]
DAYS = list(pd.date_range("2001-01-25", periods=12).strftime("%Y-%m-%d"))


def network(times=MONTHS):
    """A clean long table, in which no two readings are the same."""
    table = GAUGES.merge(pd.DataFrame({"time": times}), how="cross")
    return table.assign(rain=40 + np.random.default_rng(0).permutation(len(table)) / 4)


def expected(table):
    return sorted(zip(table.station, table.lon, table.lat, table.time, table.rain, strict=True))


def readings(data):
    labels = np.array(data.timeline.labels())
    columns = data.station[data.site], data.x[data.site], data.y[data.site]
    return sorted(zip(*columns, labels[data.step], data.value, strict=True))


def upload(content, name="gauges.csv", **to_csv):
    if isinstance(content, pd.DataFrame):
        content = content.to_csv(**({"index": False} | to_csv))
    return name, content.encode() if isinstance(content, str) else content


def lines(*rows, name="gauges.csv"):
    return upload("\n".join(rows) + "\n", name)


def noted(data, *words):
    """Whether one note holds all these words."""
    return any(all(word in note for word in words) for note in data.notes)


def refusal(source, match, **options):
    with pytest.raises(InputError, match=match) as caught:
        read(source, **options)
    return caught.value
