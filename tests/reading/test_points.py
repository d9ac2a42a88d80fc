import numpy as np
import pandas as pd
import pyproj
import pytest
from reading.samples import GAUGES, lines, network, upload

from isohyet.model import InputError, read
from isohyet.model.reading.points import read_points

TABLE = network()


@pytest.fixture(scope="module")
def data():
    return read(TABLE, covariate="elevation")


def test_rows_and_cells_come_back_unchanged(data):
    source = lines(
        "Station;LON;LAT;Datum;rain;note",
        "007;-3,25;51,50;15.03.2001;oops;=1+1",
        "new;358;52;01.12.2000;;NA",
        "new;358;52;01.01.2003;;",
    )
    frame, points = read_points(source, data)
    assert list(frame.columns) == ["Station", "LON", "LAT", "Datum", "rain", "note"]
    assert list(frame.iloc[0]) == ["007", "-3,25", "51,50", "15.03.2001", "oops", "=1+1"]
    assert list(frame["note"]) == ["=1+1", "NA", ""]
    assert (list(points.x), list(points.step)) == ([-3.25, -2, -2], [2, -1, 24])
    assert list(points.station) == ["007", "new", "new"]
    np.testing.assert_array_equal(points.covariates["elevation"], [12, np.nan, np.nan])


def test_a_frame_comes_back_as_it_was(data):
    given = TABLE.sample(9, random_state=0).assign(elevation=5.0)
    frame, points = read_points(given, data)
    pd.testing.assert_frame_equal(frame, given)
    assert list(points.step) == list(given.index % 14)
    assert set(points.covariates["elevation"]) == {5}


def test_a_known_id_stands_in_for_its_place_at_that_time():
    table = TABLE.copy()
    table.loc[table.time.ge("2002") & table.station.eq("007"), "lon"] = -3.0
    source = lines("station,time", "7,1990-01", "007,2001-12", "007,2005-01", "130,2001-01")
    _, points = read_points(source, read(table))
    assert list(points.x) == [-3.25, -3.25, -3, 0.75]
    assert list(points.station) == ["007", "007", "007", "130"]


def test_one_step_needs_no_time_and_ids_need_nothing_else():
    _, points = read_points(lines("station", "012", "999"), read(network(["1981"])))
    assert (list(points.y), list(points.step)) == ([53.25, 51.875], [0, 0])


def test_gauges_without_ids_are_known_by_place():
    data = read(TABLE.drop(columns="station"))
    _, points = read_points(lines("lon,lat,time", "-1.5,53.25,2001-01", "0,52,2001-01"), data)
    assert list(points.station) == ["(-1.5, 53.25)", ""]


def test_the_data_s_own_headers_are_found():
    table = TABLE.rename(columns={"lon": "a", "lat": "b", "time": "c"})
    _, points = read_points(upload(table), read(table, x="a", y="b", time="c"))
    assert list(points.x) == list(TABLE.lon)


def test_degrees_are_projected_to_the_data_s_system():
    east, north = pyproj.Transformer.from_crs(4326, 32630, always_xy=True).transform(
        GAUGES.lon, GAUGES.lat
    )
    data = read(pd.DataFrame({"x": east, "y": north, "rain": range(6)}), crs=32630)
    _, points = read_points(GAUGES[["lon", "lat"]], data)
    np.testing.assert_allclose([points.x, points.y], [east, north])


def test_doubtful_dates_follow_the_data():
    data = read(network(["30/01/2001", "31/01/2001", "01/02/2001"]))
    assert read_points(lines("station,time", "007,02/03/2001"), data)[1].step[0] == 31


def test_planar_degrees_stay_as_they_are():
    _, points = read_points(lines("lon,lat,time", "358,52,2001-01"), read(TABLE, crs="planar"))
    assert points.x[0] == 358


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (["lon,lat,time"], "no rows"),
        (["lon,lat", "1,50"], "no time column"),
        (["lon,time", "1,2001-01"], "needs the coordinate columns"),
        (["station,time", "007,2001-01", "nope,2001-01"], 'line 3.*"nope" is not a gauge'),
        (["lon,lat,time", "1,50,2001-01", ",,2001-01"], "line 3 has no coordinates"),
        (["lon,lat,time", "1,50,2001-01", "1,50,"], "line 3.*missing"),
        (["lon,lat,time", "1,50,2001"], "several steps"),
        (["lon,lat,time", "1,50,3"], "another kind"),
        (["lon,lat,time", "1,50,2001-01", "1,50,2001-01", "1,950,2001-01"], "line 4.*globe"),
        (["x,y,time", "400000,300000,2001-01"], "not degrees"),
    ],
)
def test_bad_points_are_named(data, rows, cause):
    with pytest.raises(InputError, match=cause):
        read_points(lines(*rows), data)


def test_a_row_of_totals_is_no_point_but_a_gauge_of_that_name_is(data):
    rows = ["station,lon,lat,time", "007,-3.25,51.5,2001-01", "012,-1.5,53.25,2001-02"]
    frame, points = read_points(lines(*rows, "Total,-4.75,104.75,"), data)
    assert (list(frame["station"]), list(points.step)) == (["007", "012"], [0, 1])
    assert frame.attrs["notes"] == ["Left out 1 row of totals."]
    named = read(TABLE.replace({"station": {"130": "Somme"}}))
    assert len(read_points(lines(*rows, "Somme,,,2001-03"), named)[0]) == 3
