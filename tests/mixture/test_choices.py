"""What is chosen by marginal likelihood, where kernels go, and what is refused."""

import numpy as np
import pandas as pd
import pytest
from mixture.textbook import points, readings, small_run
from scipy.spatial.distance import cdist

from isohyet.model import InputError, Settings, fit, log_bayes_factor, plan, read, start
from isohyet.model.frontend import kernel_table

PLAIN = {"model": "mixture", "crs": "planar", "transform": "none", "nonnegative": "no"}
PLACES = np.random.default_rng(0).uniform(0, 100, (60, 2))


def network(values, times=None, places=PLACES):
    """A table from (steps, places)."""
    times = np.arange(len(values)) + 1 if times is None else times
    x, y = np.tile(places, (len(values), 1)).T
    return pd.DataFrame(
        {"x": x, "y": y, "time": np.repeat(times, len(places)), "v": values.ravel()}
    )


def noise(steps):
    return np.random.default_rng(1).standard_normal((steps, len(PLACES)))


def chosen(values, **settings):
    return fit(network(values), **PLAIN, **settings).summary()["mixture"]["chosen"]


def test_a_bumpy_field_gets_more_kernels_than_a_plane():
    x, y = PLACES.T
    assert chosen(0.1 * x + noise(8))["kernels"] <= 2
    assert chosen(4 * np.sin(x / 12) * np.cos(y / 12) + noise(8))["kernels"] >= 9


def test_the_discount_follows_how_fast_the_level_moves():
    walk = np.random.default_rng(2).standard_normal((80, 1)).cumsum(axis=0) / np.sqrt(60)
    only = {"kernels": 1, "surface": "constant", "anomaly_sd": 0}
    assert chosen(noise(80), **only)["level_discount"] <= 0.02
    # With W equal to a step's sampling variance, the steady state has α = 1.6.
    assert 0.5 <= chosen(noise(80) + walk, **only)["level_discount"] <= 5


def test_the_errors_range_is_recovered_and_kriging_pays():
    errors = noise(30) @ np.linalg.cholesky(np.exp(-cdist(PLACES, PLACES) / 25)).T
    train, test = (
        network(errors[:, :50], places=PLACES[:50]),
        network(errors[:, 50:], None, PLACES[50:]),
    )
    kriged, plain = (
        fit(train, **PLAIN, kernels=1, errors=e) for e in ("exponential", "independent")
    )
    found = kriged.summary()["mixture"]["chosen"]
    assert 15 < found["error_range"] < 40 and found["nugget"] <= 0.1
    assert log_bayes_factor(kriged, plain) == -log_bayes_factor(plain, kriged) > 100
    first, second = (np.mean((r.predict(test)["mean"] - test["v"]) ** 2) for r in (kriged, plain))
    assert first < 0.6 * second


def test_a_trend_is_found_and_carried_on():
    run = fit(network(noise(30) + 0.5 * np.arange(30)[:, None]), **PLAIN, kernels=2, trend=True)
    assert run.posterior["trend"].mean() == pytest.approx(0.5, abs=0.02)
    assert float(run.map(49)["mean"].mean()) == pytest.approx(24.5, abs=0.6)


@pytest.mark.parametrize(
    ("step", "steps", "period"),
    [("MS", 24, 12), ("QS", 8, 4), ("D", 400, 365.2425), ("h", 72, 24), ("YS", 9, 0), ("MS", 8, 0)],
)
def test_the_step_implies_the_season(step, steps, period):
    table = network(
        noise(steps)[:, :6], pd.date_range("2001", periods=steps, freq=step), PLACES[:6]
    )
    found = fit(table, **PLAIN, kernels=1, kernel_width=50, anomaly_sd=0).summary()["mixture"]
    assert ("season" in found["states"]) == bool(period)
    assert not period or found["setup"]["period"] == period


def test_kernels_go_to_clusters_and_take_their_shapes():
    rng, along = np.random.default_rng(3), np.linspace(-10, 10, 30)
    lines = np.r_[np.c_[along, along], np.c_[100 + along, 0 * along]] + rng.normal(0, 1, (60, 2))
    data = read(network(noise(1), places=lines), crs="planar")
    settings = Settings(model="mixture", kernels=2, kernel_width=8, kernel_shape="elliptical")
    table = kernel_table(plan(data, settings)).sort_values("x")
    np.testing.assert_allclose(table[["x", "y"]], [[0, 0], [100, 0]], atol=1)
    np.testing.assert_allclose((table["angle"] + 20) % 180 - 20, [45, 0], atol=5)
    np.testing.assert_allclose(table["along"] * table["across"], 64)
    assert (table["along"] > 2 * table["across"]).all()


def test_a_grid_is_even_and_a_contour_holds_a_fifth():
    data = read(network(noise(1)), crs="planar")
    settings = Settings(model="mixture", kernels=9, kernel_width=10, placement="grid")
    table = kernel_table(plan(data, settings))
    for axis in "xy":
        assert np.ptp(np.diff(np.unique(table[axis]))) < 1e-9 and table[axis].nunique() == 3
    radii = np.hypot(*(table["contour"][4] - table.loc[4, ["x", "y"]].to_numpy(float)).T)
    np.testing.assert_allclose(1 - np.exp(-(radii**2) / 200), 0.2)


@pytest.mark.parametrize(
    ("changes", "setting", "words"),
    [
        ({"kernel_places": None, "kernels": 200}, "kernels", "cannot form 200 clusters"),
        ({"kernel_places": None, "kernels": 500, "placement": "grid"}, "kernels", "memory"),
        ({"kernels": 4}, "kernels", "3 kernels are placed by hand"),
        ({"kernels": 0}, "kernels", "at least 1"),
        ({"kernel_places": "1 2; 3"}, "kernel_places", "Kernel 2 is given as"),
        ({"kernel_places": "1 nan"}, "kernel_places", "Kernel 1 is given as"),
        ({"kernel_places": "1 2 -3"}, "kernel_places", "above 0"),
        ({"kernel_places": ";"}, "kernel_places", "from 1 to 500"),
        ({"kernel_places": "1 2; 5000 0"}, "kernel_places", "Kernel 2 is nowhere near"),
        ({"level_discount": -0.1}, "level_discount", "at least 0"),
        ({"level_discount": float("nan")}, "level_discount", "nan"),
        ({"harmonics": 3}, "harmonics", "at most 2 harmonics"),
        ({"period": None}, "period", "imply no cycle"),
        ({"trend_discount": 0.1}, "trend_discount", "no trend"),
        ({"error_range": 3}, "error_range", "errors are independent"),
        ({"errors": "exponential", "nugget": 0}, "nugget", "one place at one step"),
    ],
)
def test_impossible_settings_name_their_cause(changes, setting, words):
    table = readings()
    table.loc[1, ["x", "y"]] = table.loc[0, ["x", "y"]]
    with pytest.raises(InputError, match=words) as caught:
        small_run(table, **changes)
    assert caught.value.setting == setting


def test_a_bayes_factor_needs_the_same_readings_and_transform():
    run = small_run()
    with pytest.raises(InputError, match="same readings"):
        log_bayes_factor(run, small_run(readings(seed=5)))
    with pytest.raises(InputError, match="one transform"):
        log_bayes_factor(run, small_run(transform="sqrt"))


def test_a_paused_search_waits_and_a_stopped_one_says_so():
    job = start(read(network(noise(300)), crs="planar"), Settings(model="mixture"))
    job.pause()
    assert not job.wait(0.3) and job.progress().state == "paused" and job.snapshot() is None
    job.stop()
    run = job.result()
    assert job.progress().state == "stopped" and "stopped early" in run.convergence.verdict
    assert np.isfinite(run.predictive(points([0])).mean()).all()
    assert list(job.traces()) == list(run.labels)
