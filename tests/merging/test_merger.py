"""What a fit makes of a background, on simulated showers."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from isohyet.app.cli import main
from isohyet.model import InputError, fill_gaps, fit, open_run, plan, read, validate
from isohyet.model.examples.radar import simulated_radar
from isohyet.model.reading.backgrounds import attaching

SHORT = {"chains": 1, "tune": 30, "draws": 16, "shape": (24, 24), "terrain": False}
TINY = SHORT | {"tune": 2, "draws": 3}
TABLE, CONTENT = simulated_radar()
HELD = TABLE.station > "SIM40"
TRAIN, TEST = TABLE[~HELD], TABLE[HELD]


@pytest.fixture(scope="module")
def radar():
    return xr.load_dataarray(io.BytesIO(CONTENT))


@pytest.fixture(scope="module")
def alone():
    return fit(TRAIN, **SHORT)


@pytest.fixture(scope="module")
def merged():
    return fit(TRAIN, background=("radar.nc", CONTENT), **SHORT)


def error(run, test=TEST):
    return np.sqrt(np.mean((run.predict(test)["mean"].to_numpy() - test.rain_mm) ** 2))


def test_the_merger_beats_both_its_parts(merged, alone, radar):
    at = {"lon": TEST.lon, "lat": TEST.lat, "time": pd.to_datetime(TEST.time)}
    seen = radar.sel({k: xr.Variable("n", v) for k, v in at.items()}, method="nearest").values
    assert error(merged) < 0.6 * error(alone)
    assert error(merged) < 0.8 * np.sqrt(np.mean((seen - TEST.rain_mm) ** 2))
    found = merged.predict(TEST).query("rain_mm > 0")
    assert 0.75 < found.rain_mm.between(found.q05, found.q95).mean() < 0.99


def test_a_maps_own_edge_is_not_beyond_the_lattice(merged):
    assert "beyond the lattice" not in str(merged.map([0], mask=False).attrs)


def test_noise_gives_the_run_of_the_gauges_alone(radar):
    noise = radar.copy(data=np.random.default_rng(0).exponential(size=radar.shape))
    run, alone = (fit(TRAIN, background=each, **TINY) for each in (noise, None))
    assert "radar is left out" in run.plan.choices[0]
    pd.testing.assert_frame_equal(run.predict(TEST), alone.predict(TEST))


def test_where_it_is_missing_the_gauges_stand_alone(alone, radar):
    holed = radar.where((radar.lon < 5.5) & (radar.time != radar.time[2]))
    run = fit(TRAIN, background=holed, **SHORT)
    lost = (TEST.lon > 5.55) | (TEST.time == "2024-06-18 14:00")
    assert error(run, TEST[lost]) < 1.15 * error(alone, TEST[lost])
    assert run.data.backgrounds[0].use is not None
    covered = TEST[~lost & (TEST.lon < 5.5)]
    assert error(run, covered) < 0.8 * error(alone, covered)
    assert "Where radar is missing, the gauges stand alone." in run.predict(TEST).attrs["notes"]


def test_a_reading_in_a_hole_is_not_its_own_covariate(radar):
    data = read(TRAIN, background=radar.where(radar.lon < 5.5))
    east = np.argmax(data.x[data.site] + 1e-3 * (data.value > 0))
    raised = replace(data, value=data.value + 2 * (np.arange(len(data)) == east))
    before, after = (plan(each).data.covariates["radar"] for each in (data, raised))
    assert after[east] == pytest.approx(before[east], abs=0.01)
    assert abs(after - before).max() > 0.02


def test_a_displacement_and_a_lag_are_learnt(radar):
    def learnt(grid):
        use = plan(read(TABLE, background=grid)).data.backgrounds[0].use
        return use.lag, use.rows, use.columns

    assert learnt(radar) == (0, 0, 0)
    late = radar.assign_coords(time=radar.time + np.timedelta64(1, "h"))
    assert learnt(late.roll(lat=2, lon=-3)) == pytest.approx((3600, 2, -3), abs=0.5)


def test_a_saved_run_maps_the_detail_on_the_backgrounds_grid(merged, alone, radar, tmp_path):
    merged.save(tmp_path / "run.nc")
    run = open_run(tmp_path / "run.nc")
    pd.testing.assert_frame_equal(run.predict(TEST), merged.predict(TEST))
    maps = run.map([3], like="background", quantiles=[0.95], exceed=2, realisations=1)
    np.testing.assert_array_equal(maps.lon, radar.lon)

    def likeness(field):
        return float(xr.corr(field.squeeze(drop=True).diff("lon"), radar[3].diff("lon")))

    assert (
        likeness(alone.map([3], like=radar[:, 30:50])["mean"]) < 0.5 < 0.8 < likeness(maps["mean"])
    )
    assert min(likeness(maps[name]) for name in ("q95", "p_exceed", "realisations")) > 0.4


def test_a_large_background_is_asked_for_again(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(attaching, "MOST_KEPT", 0)
    TRAIN.iloc[1:].to_csv("gauges.csv", index=False)
    (first := tmp_path / "radar.nc").write_bytes(CONTENT)
    fitting = "fit gauges.csv --background radar.nc --chains 1 --tune 2 --draws 4 --shape 9 9"
    assert main([*fitting.split(), "--no-terrain", "--out", "radar.nc"]) == 2
    assert main([*fitting.split(), "--no-terrain", "--out", "run.nc"]) == 0
    before = fill_gaps(run := open_run("run.nc"))
    first.rename("elsewhere.nc")
    assert main(["fill", "run.nc", "--out", "filled.csv"]) == 2
    assert "needs its background radar.nc" in capsys.readouterr().err
    assert main(["fill", "run.nc", "--out", "filled.csv", "--background", "elsewhere.nc"]) == 0
    np.testing.assert_allclose(pd.read_csv("filled.csv").rain_mm, before.rain_mm, rtol=1e-4)
    first.write_bytes(CONTENT[:-1] + bytes([CONTENT[-1] ^ 1]))
    with pytest.raises(InputError, match="moved or changed since the fit"):
        fill_gaps(run)
    with pytest.raises(InputError, match="not a background of this run"):
        open_run("run.nc", background=first)


def test_validation_scores_the_merger_and_each_part(radar):
    short = SHORT | {"tune": 16, "draws": 6}
    found = validate(
        TABLE, background=radar, holdout="stations", fraction=0.3, baselines=False, **short
    )
    mae, own = found.scores["mae"], found.predictions.query("method == 'background'")
    assert max(mae["layered"], mae["background"]) < 0.8 * mae["gauges_alone"]
    at = {"lon": own.x, "lat": own.y, "time": pd.to_datetime(own.time)}
    seen = radar.sel({k: xr.Variable("n", v) for k, v in at.items()}, method="nearest")
    np.testing.assert_allclose(own["mean"], seen, rtol=1e-5)
