import io

import numpy as np
import openpyxl
import pandas as pd
import pyproj
import pytest
import xarray as xr
from reading.samples import GAUGES, MONTHS, expected, network, noted, readings, refusal, upload

from isohyet.model import read
from isohyet.model.frontend import preview

TABLE = network()
DATED = TABLE.assign(time=pd.to_datetime(TABLE.time))


def workbook(**sheets):
    content = io.BytesIO()
    with pd.ExcelWriter(content, engine="openpyxl") as writer:
        for name, sheet in sheets.items():
            sheet.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
    return upload(content.getvalue(), "book.xlsx")


def stations():
    rain = TABLE.rain.to_numpy().reshape(len(GAUGES), -1)
    return xr.Dataset(
        {"wet": (("n", "t"), rain, {"standard_name": "precipitation_amount", "units": "mm"})},
        {
            "label": ("n", GAUGES.station.to_numpy("S"), {"cf_role": "timeseries_id"}),
            "a": ("n", GAUGES.lon.to_numpy("f4"), {"units": "degrees_east"}),
            "b": ("n", GAUGES.lat.to_numpy(), {"standard_name": "latitude"}),
            "alt": ("n", GAUGES.elevation.to_numpy()),
            "t": pd.to_datetime(MONTHS),
        },
    )


def netcdf(dataset, folder, engine="h5netcdf"):
    dataset.to_netcdf(folder / "data.nc", engine=engine)
    return folder / "data.nc"


@pytest.mark.parametrize(
    "frame",
    [
        TABLE,
        DATED,
        DATED.set_index(["station", "time"]),
        DATED.set_index("time").rename_axis(None),
        DATED.assign(time=DATED.time.dt.to_period("M")),
        DATED.assign(time=DATED.time.dt.date),
        DATED.assign(time=DATED.time.dt.tz_localize("Europe/Berlin")),
        TABLE.astype({"station": "category", "lon": "float32", "rain": "Float64"}),
        TABLE.astype(object).assign(junk=[[1], "a"] * (len(TABLE) // 2)),
        TABLE.sample(frac=1, random_state=0),
    ],
)
def test_frames(frame):
    before = frame.copy()
    assert readings(read(frame)) == expected(TABLE)
    pd.testing.assert_frame_equal(frame, before)


def test_parquet():
    assert readings(read(upload(DATED.to_parquet()))) == expected(TABLE)


def test_a_workbook_with_dates_stations_and_a_sheet_of_remarks():
    about = pd.DataFrame({"About": ["Made in 2020", "Checked"]})
    book = workbook(About=about, Rain=DATED[["station", "time", "rain"]], Sites=GAUGES)
    data = read(book, covariate="elevation")
    assert readings(data) == expected(TABLE)
    assert list(data.covariates["elevation"]) == list(TABLE.elevation)
    assert noted(data, "Skipped", "About")


def test_sheets_can_be_chosen_or_name_the_steps():
    table = network(["1981", "1982"])
    book = workbook(**{year: rows.drop(columns="time") for year, rows in table.groupby("time")})
    assert readings(read(book)) == expected(table)
    assert list(read(book, sheet="1982").value) == list(table.rain[1::2])
    assert refusal(book, "no sheet", sheet="1990").choices == ("1981", "1982")


def test_merged_cells_belong_to_every_row():
    content = io.BytesIO()
    DATED.set_index(["station", "lon", "lat", "time"]).to_excel(content)
    assert readings(read(upload(content.getvalue()))) == expected(TABLE)


def test_a_stray_cell_in_the_far_corner_is_refused_before_loading():
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["ZZ1000000"] = 1
    book.save(content)
    refusal(upload(content.getvalue()), "too large")


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy", None])
def test_cf_stations(engine, tmp_path):
    source = netcdf(stations(), tmp_path, engine) if engine else stations().transpose()
    data = read(source, covariate="alt")
    assert readings(data) == expected(TABLE)
    assert list(data.covariates["alt"]) == list(TABLE.elevation)
    assert data.units == "mm"


@pytest.mark.parametrize("layout", ["contiguous", "indexed"])
def test_ragged_stations(layout, tmp_path):
    table = DATED.drop(index=[0, 1, 20, 83])
    number = pd.factorize(table.station)[0]
    dataset = stations().drop_dims("t").assign(rain=("obs", table.rain), time=("obs", table.time))
    if layout == "contiguous":
        dataset["size"] = ("n", np.bincount(number), {"sample_dimension": "obs"})
    else:
        dataset["which"] = ("obs", number, {"instance_dimension": "n"})
    assert readings(read(netcdf(dataset, tmp_path))) == expected(TABLE.loc[table.index])


@pytest.mark.parametrize(
    ("values", "attrs"),
    [
        (np.arange(14) + 0.5, {"units": "months since 2001-01-01"}),
        (30 * np.arange(14) + 15, {"units": "days since 2001-01-01", "calendar": "360_day"}),
        (30 * np.arange(14) + 29, {"units": "days since 2001-01-01", "calendar": "360_day"}),
    ],
)
def test_model_calendars(values, attrs, tmp_path):
    dataset = stations().assign_coords(t=("t", values, attrs))
    assert readings(read(netcdf(dataset, tmp_path))) == expected(TABLE)


def test_a_total_stamped_at_its_end_belongs_to_its_bounds(tmp_path):
    edges = (pd.date_range("2001-01", periods=15, freq="MS") - pd.Timestamp("2001")).days.values
    attrs = {"units": "days since 2001-01-01", "bounds": "t_bnds"}
    dataset = stations().assign_coords(t=("t", edges[1:], attrs))
    dataset["t_bnds"] = (("t", "two"), np.column_stack([edges[:-1], edges[1:]]))
    assert readings(read(netcdf(dataset, tmp_path))) == expected(TABLE)


def test_a_grid_keeps_each_value_at_its_place(tmp_path):
    lon, lat, time = np.array([258.0, 260, 262]), np.array([42.0, 40]), np.arange(3)
    field = lon + 1000 * lat[:, None] + 0.25 * time[:, None, None]
    field[:, 0, 0] = np.nan
    grid = xr.Dataset({"t2m": (("time", "lat", "lon"), field)}, {"lon": lon, "lat": lat})
    grid.t2m.encoding["_FillValue"] = -1.0
    data = read(netcdf(grid, tmp_path))
    assert (len(data.x), len(data)) == (5, 15)
    x, y = data.x[data.site], data.y[data.site]
    np.testing.assert_array_equal(data.value, x + 360 + 1000 * y + 0.25 * data.step)
    assert readings(read(grid.t2m)) == readings(data)


def test_a_projected_grid_brings_its_crs():
    grid = xr.Dataset(
        {"rain": (("y", "x"), [[1.0, 2], [3, 4]], {"grid_mapping": "crs"})},
        {"x": ("x", [400, 410], {"units": "km"}), "y": ("y", [300, 310], {"units": "km"})},
    ).assign(crs=((), 0, pyproj.CRS(27700).to_cf()))
    data = read(grid)
    assert data.crs == "EPSG:27700"
    assert (data.x.max(), data.y.min()) == (410_000, 300_000)


def test_variables_and_levels_are_not_picked_blindly():
    dataset = stations().assign(rain=lambda d: d.wet * 2)
    assert refusal(dataset, "several variables").choices == ("wet", "rain")
    assert read(dataset, value="rain").value.sum() == 2 * TABLE.rain.sum()
    assert {"wet", "rain"} <= set(preview(dataset).columns)
    refusal(stations().expand_dims(member=2), 'varies along "member"')


def test_observations_can_be_read_again():
    data = read(upload(TABLE.rename(columns={"rain": "rain_mm"})), covariate="elevation")
    assert read(data) is data
    later = read(data, start="2002")
    assert readings(later) == expected(TABLE[TABLE.time >= "2002"])
    assert (later.units, list(later.covariates)) == ("mm", ["elevation"])
    assert later.options == {"covariate": ["elevation"], "start": "2002"}
    assert readings(read([read(data, end="2001"), later])) == expected(TABLE)
