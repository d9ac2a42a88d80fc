"""Figures from Wikle, Zammit-Mangion and Cressie (2019)."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from isohyet.model.lab.exact import dual_weights
from isohyet.model.validation.baselines.task import Rows, Spread
from isohyet.model.validation.baselines.trend import regress
from isohyet.model.validation.baselines.weighting import by_kernel, by_power, nearest
from isohyet.model.validation.scores import crps


def rows(place, step, value):
    return Rows(np.array(place, float), np.array(step), step, np.empty((len(step), 0)), value)


@pytest.fixture(scope="module")
def july(real_data):
    table = pd.read_csv(real_data / "central_us_daily_tmax_1990_1993.csv.gz")
    table = table[table["time"].str.startswith("1993-07")]
    assert (len(table), table["station"].nunique()) == (4122, 133)
    day = table["time"].str[-2:].astype(int).to_numpy()
    return rows(table[["lon", "lat"]], day, table["tmax_degF"].to_numpy(float))


def test_leave_one_out_errors_of_weighted_means(july):
    distance = cdist(*[np.column_stack([july.place, july.step])] * 2)
    found = nearest(july, july.take(np.arange(50)), 1.0, 48)[0]
    np.testing.assert_allclose(found, np.sort(distance[:50])[:, :48])
    np.fill_diagonal(distance, np.inf)
    for weights, published in (
        (by_power(distance, 5), 7.775),
        (by_kernel(distance, 0.6**0.5), 7.469),
    ):
        errors = weights @ july.value / weights.sum(axis=1) - july.value
        assert np.mean(errors**2) == pytest.approx(published, abs=0.0005)


def test_the_trend_surface(july):
    probes = rows([(0, 0), (0, 1), (0, 0)], np.array([0, 0, 1]), np.full(3, np.nan))
    found, _ = regress(july.take(july.step != 14), probes, [(0, 1, 0), (0, 0, 1)])
    assert found[0] == pytest.approx(147.84, abs=0.005)
    assert found[1:] - found[0] == pytest.approx([-1.559, 0.069], abs=0.0005)


def test_the_crps_of_a_normal():
    law = Spread(np.array([6.5]), np.array([1.0]))
    assert crps(law, np.array([6.0]))[0] == pytest.approx(0.331, abs=0.0005)


def test_the_simple_kriging_example():
    space, time = np.array([(2, 0.2), (2, 1.0), (6, 0.2), (6, 0.9), (3, 0.5)]).T
    spread = 2**2 * (time[:, None] - time) ** 2 + 1
    joint = 2 * np.exp(-(0.2**2) * (space[:, None] - space) ** 2 / spread) / np.sqrt(spread)
    known, across = joint[:4, :4], joint[4, :4]
    mean = 20 + across @ dual_weights(known, np.array([15.0, 22, 17, 23]) - 20)
    variance = 2 - across @ dual_weights(known, across)
    assert (mean, variance) == pytest.approx((17.67, 0.34), abs=0.005)
