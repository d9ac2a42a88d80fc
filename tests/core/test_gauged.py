"""Predictions of `layered` at the gauges, against dense kriging and against `hmc`."""

import gauged
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.data.records import Split
from benchmarks.data.simulations import gaussian_split
from isohyet.model import InputError, Points, Settings, daily_rain, fit, plan, read
from isohyet.model.fitting import launch
from isohyet.model.models.layered.field import Gauged
from isohyet.model.models.layered.network import SCALE

DRAWS = 1500
PLAIN = dict.fromkeys(("step_weather", "anisotropy", "local_variance", "heavy_tails"), False)


@pytest.fixture(scope="module", params=[2, 3])
def kriged(request):
    """One draw many times over, points of every kind, and their exact mean and covariance."""
    options = {
        "shape": (101, 81),
        "sites": 7,
        "steps": 2,
        "neighborhood": request.param,
        "tune": 5,
        "draws": 1,
    }
    made = gauged.small_plan(**options, persistence_prior=(0.6, 0.8), range_prior=(4, 6))
    field = launch(made).result()._outcome.field
    network, draw, data = field.network, field.draws[0], made.observations
    new = [(data.x[2], data.y[2], network.rank[2], step) for step in (0, 1)]
    new += [(3.33, 4.14, 90, 0), (3.33, 4.14, 90, 1), (3.9, 4.4, 91, 1), (25.0, 4.0, 92, 1)]
    x, y, site, step = map(np.array, zip(*new, strict=True))
    height = np.where(site < 90, data.covariates["height"][data.site == 2][0], site / 45 - 1.5)
    points = Points(x, y, step, np.where(site < 90, "g2", ""), {"height": height})

    sites, count, there = np.column_stack(network.sites[:2]), len(data), np.c_[x, y]
    every = (
        np.vstack([sites[network.site], there]),
        np.append(network.site, site),
        np.append(network.step, step),
    )
    s = gauged.weather(made, draw.theta[0, -4:], draw.shared, *every)
    gain = np.linalg.solve(s[:count, :count], s[:count, count:]).T
    scale = np.exp(draw.theta[0, SCALE])
    mean = draw.theta[step, 0] + scale * gain @ (draw.weather * draw.unit)
    covariance = scale**2 * (s[count:, count:] - gain @ s[:count, count:])

    feature, n = made.regressors[1].values(step, {"height": height}), len(sites)
    s = gauged.sheet(
        network,
        draw.sheets,
        np.vstack([sites, there[3:]]),
        np.append(network.sites.features, feature[3:]),
    )
    pick = np.eye(n + 3)[np.where(site < 90, site, site - 90 + n)]
    gain = pick @ np.linalg.solve(s[:n, :n], s[:n]).T
    mean += gain @ draw.fields[0] + feature * draw.coefficients[0] - draw.offsets[0]
    covariance += pick @ s @ pick.T - gain @ s[:n] @ pick.T
    return Gauged(made, [draw] * DRAWS, field.checks), points, mean, covariance


def test_mean_and_variance_equal_kriging(kriged):
    field, points, mean, covariance = kriged
    found = field.marginal(points)
    assert_allclose(found.mean[0], mean, atol=0.02 * covariance.diagonal().min() ** 0.5)
    assert_allclose(found.variance[0], covariance.diagonal(), rtol=0.02)
    assert "beyond the lattice" in found.notes[0]


def test_joint_draws_have_the_kriging_covariance(kriged):
    field, points, mean, covariance = kriged
    (draws, noise, _), sd = field.joint(points, 4), np.sqrt(covariance.diagonal())
    assert (abs(draws.mean(axis=0) - mean) < 4 * sd / DRAWS**0.5).all()
    found = np.cov(draws.T) + np.diag(noise[0])
    assert (abs(found - covariance) < 4 * np.outer(sd, sd) * np.sqrt(2 / DRAWS)).all()


def test_pieces_belong_to_one_joint_draw():
    run = launch(
        gauged.small_plan(sites=12, steps=40, tune=5, draws=3, persistence_prior=(0.7, 0.9))
    ).result()
    rng, field = np.random.default_rng(0), run._outcome.field
    x, y = rng.uniform(0, 8, (2, 5)).repeat(50, axis=1)
    points = Points(x, y, np.tile(np.arange(-4, 46), 5), None, {"height": x})
    whole = field.joint(points, 3).mean
    for part in np.split(rng.permutation(250), [1, 30]):
        assert_allclose(field.joint(points.take(part), 3).mean, whole[:, part], atol=1e-3)
    assert_allclose(field.joint(points, 3, 4).mean[0], whole[4], atol=1e-3)
    assert abs(field.joint(points, 5).mean - whole).mean() > 0.1


def test_a_forecast_fades_to_the_mean_of_the_steps():
    run = launch(gauged.small_plan(sites=12, steps=30, season=False, tune=50, draws=100)).result()
    points = Points(
        np.full(3, 5.0), np.full(3, 4.0), np.array([29, 500, 900]), None, {"height": np.zeros(3)}
    )
    found = run.predictive(points)
    assert_allclose(found.mean()[1:], run.data.value.mean(), atol=0.35)
    assert_allclose(found.sd()[1:], run.data.value.std(), rtol=0.25)


@pytest.mark.parametrize("refine", [2, 5])
@pytest.mark.parametrize("size", [2, 3])
def test_the_sd_shows_no_lattice(size, refine):
    run = launch(
        gauged.small_plan(sites=12, shape=(21, 17), neighborhood=size, tune=9, draws=4)
    ).result()
    sd = run.map([0], refine=refine, mask=False)["sd"].values[0]
    between = sd[:-1:refine, :-1:refine], sd[refine // 2 :: refine, refine // 2 :: refine]
    assert between[0].mean() == pytest.approx(between[1].mean(), rel=0.01)


@pytest.fixture(scope="module")
def by_hmc():
    """One step, where the engines' models differ only in how they treat the lattice."""
    table = gaussian_split(0, gauges=300).train.query("time == time.min()")
    split = Split(table[60:], table[:60])
    options = {"crs": "planar", "shape": (41, 41), "tune": 60, "draws": 150} | PLAIN
    return split, options, fit(split.train, engine="hmc", **options).predict(split.test)


@pytest.mark.parametrize("engine", ["gibbs", "laplace"])
def test_the_engines_agree(by_hmc, engine):
    split, options, wanted = by_hmc
    run = fit(split.train, engine=engine, **options)
    found = run.predict(split.test)
    assert np.sqrt(np.mean(((found["mean"] - wanted["mean"]) / wanted.sd) ** 2)) < 0.1
    # Each of hmc's sds has a Monte Carlo error of 4% by itself.
    assert abs(np.mean(found.sd / wanted.sd) - 1) < 0.05
    assert "approximate" in run.convergence.verdict and f"engine is {engine}" in str(
        run.plan.choices
    )


def test_a_default_run_stops_on_its_maps_and_marks_its_parameters():
    run = launch(gauged.small_plan(sites=15, dry=True, tune=60)).result()
    summary = run.summary()
    assert summary["converged"] and "for the maps" in summary["verdict"]
    assert not all(each["mixed"] for each in summary["parameters"].values())
    assert summary["draws"] >= 200


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"engine": "laplace"}, "dry readings"),
        ({"engine": "gibbs", "weather": False}, "changing pattern"),
        ({"engine": "gibbs", "model": "star"}, "cannot be fitted"),
    ],
)
def test_an_engine_that_cannot_serve_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        plan(gauged.small_plan(dry=True).data, Settings(**settings))


def test_a_fit_too_large_for_memory_is_refused_at_once(monkeypatch):
    monkeypatch.setattr("psutil.virtual_memory", lambda: pd.Series({"total": 1e8}))
    with pytest.raises(InputError, match=r"GB of memory.*shorter period"):
        gauged.small_plan()


@pytest.mark.parametrize(("floor", "own"), [(0, True), (1, False)])
def test_a_few_gauges_have_step_weather_only_if_often_dry(floor, own):
    table = daily_rain()
    table = table[table.station.isin(table.station.unique()[:4])]
    table = table.assign(rain=table.iloc[:, -1] + floor * np.linspace(1, 2, len(table)))
    assert plan(read(table, value="rain")).details["step_weather"] is own


def test_a_tilted_field_is_found_from_one_step():
    rng, angle = np.random.default_rng(1), np.array([[1, 1], [-3, 3]]) / 6**0.5
    places = rng.uniform(0, 100, (150, 2))
    distance = np.linalg.norm((places[:, None] - places) @ angle.T, axis=2)
    value = np.linalg.cholesky(gauged.matern(1.0, distance / 12) + 0.01 * np.eye(150)) @ rng.normal(
        size=150
    )
    data = read(pd.DataFrame({"x": places[:, 0], "y": places[:, 1], "value": value}), crs="planar")
    assert 2 < fit(data, tune=60, draws=60).posterior["tilt"].mean() < 4.5


@pytest.mark.parametrize(("noise", "engine"), [(0.0, "hmc"), (0.15, "gibbs")])
def test_only_a_record_without_noise_is_too_smooth_for_gibbs(noise, engine):
    x, y = np.divmod(np.arange(400), 20)
    value = np.sin(x / 5) + np.cos(y / 4) + np.random.default_rng(0).normal(0, noise, 400)
    table = pd.DataFrame({"x": x, "y": y, "time": 1, "value": value})
    assert plan(read(table, crs="planar"), Settings()).engine == engine
