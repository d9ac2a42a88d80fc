import dense
import h5py
import pandas as pd
import pytest
import xarray as xr

from isohyet.model import InputError, fit, open_run, simulated_rain
from isohyet.model.fitting import launch


@pytest.fixture(scope="module", params=["layered", "star"])
def saved(request, tmp_path_factory):
    options = {"sites": 20, "dry": True, "extent": (0, 8, 0, 8), "tune": 5, "draws": 8}
    run = launch(dense.small_plan(model=request.param, **options)).result()
    path = tmp_path_factory.mktemp("runs") / "run.nc"
    run.save(path)
    return run, path


def test_a_saved_run_comes_back_whole(saved):
    run, again = saved[0], open_run(saved[1])
    assert again.summary() == run.summary()
    assert again.settings.to_dict() == run.settings.to_dict()
    assert len(again.data) > len(again.observations)
    pd.testing.assert_frame_equal(again.data.to_frame(), run.data.to_frame())
    xr.testing.assert_identical(again.warmup, run.warmup)
    xr.testing.assert_identical(
        again.map([0, 5], quantiles=[0.1]), run.map([0, 5], quantiles=[0.1])
    )


@pytest.mark.filterwarnings("ignore")
def test_arviz_opens_it(saved):
    import arviz

    posterior = arviz.from_netcdf(saved[1]).posterior
    assert posterior["sigma2_e"].dims == ("chain", "draw")
    assert (posterior["height"].values == saved[0].posterior["height"].values).all()


def test_bad_files_name_their_cause(saved, tmp_path):
    path, whole = tmp_path / "bad.nc", saved[1].read_bytes()
    with pytest.raises(InputError, match="no run file"):
        open_run(path)
    for content in (whole[: len(whole) // 2], whole[:-20], b"station,x\n", b""):
        path.write_bytes(content)
        with pytest.raises(InputError, match="truncated"):
            open_run(path)
    path.write_bytes(whole)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match="newer Isohyet"):
        open_run(path)
    xr.Dataset({"a": ("b", [1])}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(InputError, match="not an Isohyet run"):
        open_run(path)


def test_maps_take_times_as_well_as_step_numbers(saved):
    run = saved[0]
    first, last = run.data.timeline.labels([1, 2])
    xr.testing.assert_identical(run.map(f"{first}..{last}"), run.map([1, 2]))
    assert run.map([2, 0])["step"].values.tolist() == [2, 0]


@pytest.mark.parametrize("engine", ["gibbs", "hmc"])
def test_a_covariate_with_a_slash_in_its_header_is_saved(engine, tmp_path):
    table = simulated_rain().query("station < 'SIM031'")
    table = table.assign(**{"höhe/m": table.lat**2})
    short = {"shape": (6, 6), "chains": 1, "tune": 2, "draws": 3}
    run = fit(table, value="rain_mm", covariate=["höhe/m"], engine=engine, **short)
    run.save(tmp_path / "run.nc")
    assert open_run(tmp_path / "run.nc").posterior.identical(run.posterior)
    with xr.open_dataset(tmp_path / "run.nc", group="posterior") as found:
        assert found["höhe_m_slope_share"].dims == ("chain", "draw")
        assert found["höhe_m"].long_name == "Effect of one unit of höhe/m"
