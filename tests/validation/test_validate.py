import json
import threading
from dataclasses import replace

import numpy as np
import pytest

from isohyet.app.cli import main
from isohyet.model import InputError, Lab, compare_runs, fit, sweep_lattices, validate
from isohyet.model.validation.baselines import kriging
from isohyet.model.validation.checks import check

TINY = {"shape": (8, 8), "tune": 10, "draws": 12, "chains": 1}


@pytest.fixture(scope="module")
def data():
    return Lab(gauges=60, range=50).observations()


def test_gauge_levels_alone_make_gaps_easy_and_ungauged_sites_impossible():
    data, rng = Lab(gauges=100, gaps=0.0).observations(), np.random.default_rng(0)
    levels = rng.normal(size=100)
    data = replace(data, value=levels[data.site] + 0.05 * rng.normal(size=len(data)))
    options = TINY | {"tune": 25, "draws": 25, "noise_prior": (0.02, 0.8)}
    gaps = validate(data, holdout="values", **options).scores["rmse"]
    assert gaps["layered"] < 0.1 and gaps["climatology"] < 0.1 and gaps["kriging"] > 0.8
    ungauged = validate(data, holdout="stations", folds=2, **options).scores
    assert (ungauged["rmse"] > 0.95 * levels.std()).all()
    assert ungauged.at["layered", "rmse"] < 1.15 * levels.std()
    assert 0.8 < ungauged.at["layered", "coverage90"] < 0.98

    # A model that knows no gauges loses to their means, and is told so.
    blind = validate(data, model="spatial", **TINY)
    assert any(line.startswith("Gauge climatology beats spatial") for line in blind.verdict)
    assert blind.checks.at[("spatial", "Mean change from step to step"), "p"] > 0.975


def test_kriging_is_calibrated_and_the_same_in_tiles(monkeypatch):
    data = Lab(gauges=200, gaps=0.0).observations()
    height = np.random.default_rng(0).normal(size=200)[data.site]
    data = replace(data, value=data.value + 3 * height, covariates={"height": height})
    options = TINY | {"holdout": "stations", "fraction": 0.3, "tune": 0, "draws": 2}
    whole = validate(data, **options)
    monkeypatch.setattr(kriging, "_LARGEST_SYSTEM", 80)
    tiled = validate(data, **options).scores.loc["kriging"]
    scores = whole.scores
    assert scores.at["kriging", "rmse"] < min(2.1, 0.6 * scores.at["inverse_distance", "rmse"])
    assert scores.at["kriging", "coverage90"] == pytest.approx(0.9, abs=0.05)
    assert 0 < abs(tiled["rmse"] / scores.at["kriging", "rmse"] - 1) < 0.02
    assert whole.tuning[0]["kriging"].startswith("universal")


def test_one_close_pair_that_disagrees_does_not_decide_the_variogram():
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 100, (2, 60))
    places[:, 1] = places[:, 0] + 0.05
    gaps = np.hypot(*(places[:, :, None] - places[:, None]))
    fields = rng.multivariate_normal(np.zeros(60), np.exp(-gaps / 30), 40)
    fields[:, 1] += 1.5
    model = kriging.fit_variogram([(places, field) for field in fields])
    assert model.nugget < 0.5 * model.sill


def test_krigings_error_law_sees_through_dry_readings():
    errors, bounds = np.random.default_rng(0).normal([[0], [-0.5]], 1, (2, 4000))
    shape = kriging._error_law(np.maximum(errors, bounds), errors <= bounds)
    assert (np.diff(shape) >= 0).all()
    np.testing.assert_allclose(np.quantile(shape, [0.1587, 0.5, 0.9772]), [-1, 0, 2], atol=0.12)


def test_the_mixture_is_validated_like_any_model(data):
    found = validate(data, model="mixture", kernels=4, holdout="future", baselines=False)
    assert found.converged and "converge" not in " ".join(found.verdict)
    assert found.scores.at["mixture", "rmse"] < 1.2 * data.value.std()
    assert json.loads(json.dumps(found.summary(), allow_nan=False))["differences"] == {}


def test_diagnostics_follow_from_the_predictions(data):
    found = validate(data, folds=2, baselines=False, **TINY)
    rows = found.predictions
    assert "did not converge in folds 1, 2" in found.verdict[0]
    assert sorted(rows["observed"]) == sorted(data.value)
    assert found.pit_histogram().iloc[0] == np.mean(rows["pit"] < 0.1)
    errors = (rows["mean"] - rows["observed"]).groupby(rows["station"]).mean()
    mapped = found.residuals().gauge_means().set_index("station")["mean"]
    np.testing.assert_allclose(mapped[errors.index], errors)


def test_checks_find_a_tail_that_the_model_lacks(data):
    skewed = replace(data, value=np.exp(data.value / 2))
    wrong, right = (check(fit(skewed, transform=name, **TINY))["p"] for name in ("none", "log"))
    assert wrong["5th percentile"] < 0.05 < right["5th percentile"]


def test_a_stop_keeps_the_folds_that_are_complete(data):
    stop, seen = threading.Event(), []

    def progress(fraction, words):
        seen.append(fraction)
        if words.startswith("Fold 2"):
            stop.set()

    found = validate(data, folds=3, progress=progress, stop=stop, **TINY)
    assert not found.complete and "Stopped after 1 of 3 folds." in found.verdict
    assert set(found.predictions["fold"]) == {1} and max(seen) == pytest.approx(1 / 3)
    with pytest.raises(InputError, match="stopped before"):
        validate(data, stop=stop, **TINY)


def test_saved_runs_are_compared_and_refitted(data, tmp_path):
    secret = np.random.default_rng(0).normal(size=len(data))
    plain = replace(data, value=data.value + 5 * secret)
    order = np.random.default_rng(1).permutation(len(data))
    informed = replace(plain, covariates={"secret": secret}).select(order)
    fit(informed, model="star", **TINY).save(tmp_path / "informed.nc")
    table = compare_runs([fit(plain, **TINY), tmp_path / "informed.nc"])
    assert table.loc["Covariates"].to_dict() == {"layered": "none", "informed.nc": "secret"}
    assert table.at["Effect of one unit of secret", "informed.nc"] == pytest.approx(5, abs=0.5)

    found = validate(plain, runs=[tmp_path / "informed.nc"], baselines=False, fraction=0.3, **TINY)
    assert any(line.startswith("informed.nc beats layered") for line in found.verdict)
    assert set(found.fits["readings"]) == {round(0.7 * len(data))}
    with pytest.raises(InputError, match="other data"):
        validate(data, runs=[tmp_path / "informed.nc"])


def test_the_sweep_scores_each_size_as_validate_does():
    data, options = Lab(gauges=150).observations(), TINY | {"holdout": "stations", "fraction": 0.3}
    table = sweep_lattices(data, scales=(0.4, 2), **options)
    assert table["nx"].tolist() == [3, 16] and table["best"].tolist() == [False, True]
    assert table["low"][0] > 0 and not table["converged"].any()
    alone = validate(data, baselines=False, **options | {"shape": (16, 16)})
    assert table["rmse"][1] == alone.scores.at["layered", "rmse"]


def test_the_command(data, tmp_path, capsys):
    data.to_frame().to_csv(tmp_path / "field.csv", index=False)
    line = ["validate", str(tmp_path / "field.csv"), "--crs", "planar", "--model", "star"]
    line += ["--shape", "8", "8", "--tune", "5", "--draws", "8", "--chains", "1"]
    assert main([*line, "--holdout", "stations", "--exceed", "1", "--json"]) == 0
    out, err = capsys.readouterr()
    found = json.loads(out, parse_constant=pytest.fail)
    assert list(found["scores"]) == ["star", "inverse_distance", "kernel", "trend", "kriging"]
    assert {"rmse", "crps", "coverage90"} <= found["scores"]["star"].keys()
    assert found["scores"]["kernel"].keys() == {"bias", "rmse", "mae"}
    gap = found["scores"]["trend"]["rmse"] - found["scores"]["star"]["rmse"]
    assert found["differences"]["trend"]["rmse"]["difference"] == pytest.approx(gap)
    assert not found["converged"] and "star, fold 1. Not converged" in err

    assert main(line) == 0
    out = capsys.readouterr().out
    assert "did not converge" in out and "Gauge climatology" in out and "±" in out
    assert main([*line, "--holdout", "future", "--horizon", "9"]) == 2
    assert "(see --horizon)" in capsys.readouterr().err
