import numpy as np
import pandas as pd
import pytest
import xarray as xr
from reading.samples import noted, refusal

from isohyet.model import read
from isohyet.model.reading.points import read_points


@pytest.mark.parametrize(
    ("name", "value", "steps", "crs"),
    [
        ("us_annual_1981_1985", "precip_mm", 5, "EPSG:4326"),
        ("colorado_monthly_1895_1997", "precip_mm", 1236, "EPSG:4326"),
        ("central_us_daily_tmax_1990_1993", "tmax_degF", 1461, "EPSG:4326"),
        ("sydney_radar_2000", "reflectivity_dbz", 12, "planar"),
        ("splits/us_gaps_train", "precip_mm", 5, "EPSG:4326"),
        ("splits/simulated_train", "value", 5, "planar"),
    ],
)
def test_clean_records_equal_pandas(real_data, name, value, steps, crs):
    path = real_data / f"{name}.csv.gz"
    data = read(path)
    wanted = pd.read_csv(path, dtype={"station": str, "time": str})
    found = data.to_frame()
    assert (data.name, data.timeline.size, data.crs) == (value, steps, crs)
    pd.testing.assert_frame_equal(
        *(t[found.columns].set_index(["station", "time"]).sort_index() for t in (found, wanted)),
        check_dtype=False,
    )


def test_held_out_points_line_up_with_their_training_data(real_data):
    data = read(real_data / "splits/us_gaps_train.csv.gz", value="sqrt_cm", covariate="elevation_m")
    frame, points = read_points(real_data / "splits/us_gaps_test.csv.gz", data)
    np.testing.assert_array_equal(points.step, frame["time"].astype(int) - 1981)
    np.testing.assert_array_equal(points.station, frame["station"])
    np.testing.assert_array_equal(points.covariates["elevation_m"], frame.elevation_m.astype(float))


@pytest.mark.parametrize(
    ("pattern", "separator", "value", "stations", "first"),
    [
        ("MENSQ_*", ";", "RR", 39, "2025-01"),
        ("gsom_*", ",", "PRCP", 1, "1997-01"),
        ("en_climate_*", ",", "Total Precip (mm)", 1, "2015-01-01"),
        ("*_00174.txt", ";", "RSK", 1, "1984-03-01"),
    ],
)
def test_weather_services(real_data, pattern, separator, value, stations, first):
    paths = sorted((real_data / "exports").glob(pattern))
    data = read(paths)
    wanted = pd.read_csv(paths[-1], sep=separator, skipinitialspace=True, na_values=[-999])[value]
    assert list(data.value) == list(wanted.dropna())
    assert (data.summary()["stations"], data.summary()["first_time"]) == (stations, first)
    assert noted(data, "only one gauge", "Add") == (stations == 1)


@pytest.mark.parametrize(
    ("pattern", "advice"),
    [
        ("sitka_*", "Add a station file"),
        ("produkt_*", "Add a station file"),
        ("Metadaten_*", "add the file that holds the readings"),
    ],
)
def test_files_that_cannot_stand_alone(real_data, pattern, advice):
    refusal(list((real_data / "exports").glob(pattern)), advice)


@pytest.mark.parametrize(
    ("pattern", "value", "ids"),
    [("example_huc_*", "et", "station_name"), ("openMRG_*", "rainfall_amount", "station_id")],
)
def test_netcdf_files(real_data, pattern, value, ids):
    (path,) = (real_data / "exports").glob(pattern)
    data = read(path)
    with xr.open_dataset(path) as dataset:
        wanted = dataset.sortby(ids).transpose(..., "time")
        np.testing.assert_array_equal(data.value, wanted[value].values.ravel())
        np.testing.assert_array_equal(data.x, wanted.lon)
        np.testing.assert_array_equal(data.timeline.times(), wanted.time)
