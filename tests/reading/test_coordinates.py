import pyproj
import pytest
from reading.samples import expected, lines, network, noted, readings, refusal, upload

from isohyet.model import read

TABLE = network()
EAST, NORTH = pyproj.Transformer.from_crs(4326, 27700, always_xy=True).transform(
    TABLE.lon, TABLE.lat
)
GRID = TABLE.drop(columns=["lon", "lat"]).assign(easting=EAST.round(), northing=NORTH.round())


def test_both_conventions_for_longitude_agree():
    assert readings(read(TABLE.assign(lon=TABLE.lon % 360))) == expected(TABLE)
    for lon in (TABLE.lon + 181, (TABLE.lon + 361) % 360 - 180):
        assert readings(read(TABLE.assign(lon=lon))) == expected(TABLE.assign(lon=TABLE.lon + 181))


def test_minutes_seconds_and_compass_points():
    data = read(
        lines(
            "id;lon;lat;rain", "a;1°30'W;50°07'30\"N;1", "b;2,5 E;S 10.25;2", "c;034500W;403000N;3"
        )
    )
    assert (list(data.x), list(data.y)) == ([-1.5, 2.5, -3.75], [50.125, -10.25, 40.5])
    west = read(lines("lon (°W),lat,rain", "100,40,1", "101,41,2"))
    assert list(west.x) == [-100, -101]


def test_a_longitude_that_looks_like_a_code_is_kept():
    data = read(lines("lon,lat,rain", "-99.9,40,1", "-99,41,2", "-999,-999,3", "-99.9,-99.9,4"))
    assert sorted(data.x) == [-99.9, -99]
    assert noted(data, "2 readings", "no coordinates")


@pytest.mark.parametrize("crs", ["EPSG:27700", "epsg:27700", 27700])
def test_projected_coordinates(crs):
    data = read(GRID.assign(lon=TABLE.lon, lat=TABLE.lat), crs=crs)
    assert (data.crs, data.x[0], data.notes) == ("EPSG:27700", EAST[0].round(), ())


def test_a_crs_column_is_used():
    assert read(GRID.assign(epsg=27700)).crs == "EPSG:27700"


def test_planar_unless_known_to_be_degrees():
    named = TABLE.rename(columns={"lon": "x", "lat": "y"})
    mislabelled = TABLE.assign(lon=EAST, lat=NORTH)
    for data in (read(named), read(GRID), read(mislabelled)):
        assert data.crs == "planar"
        assert noted(data, "planar")
    assert read(named, crs="EPSG:4269").crs == "EPSG:4326"
    kept = read(TABLE.assign(lon=TABLE.lon + 300), crs="planar")
    assert (kept.crs, kept.x[0]) == ("planar", 296.75)


def test_a_crs_that_does_not_fit():
    assert refusal(GRID, "not a coordinate system", crs="EPSG:999999").setting == "crs"
    refusal(GRID, "not degrees", crs="EPSG:4326")
    refusal(TABLE, "hold degrees", crs="EPSG:27700")
    assert noted(read(GRID, crs="EPSG:2056"), "outside the area")


def test_columns_that_can_only_be_swapped_are_swapped_back():
    american = TABLE.assign(lon=TABLE.lon - 89, lat=TABLE.lat - 15)
    data = read(american.rename(columns={"lon": "lat", "lat": "lon"}))
    assert readings(data) == expected(american)
    assert noted(data, "swapped")


def test_a_network_in_the_sea_is_flagged():
    assert noted(read(TABLE.rename(columns={"lon": "lat", "lat": "lon"})), "swapped", "sea")


def moved(lon, lat, table=TABLE):
    first = table.station == "007"
    return table.assign(lon=table.lon.mask(first, lon), lat=table.lat.mask(first, lat))


def test_one_misplaced_gauge():
    swapped = moved(51.5, -3.25)
    assert noted(read(swapped), "Check", "swapped", "007")
    assert "007" not in read(swapped, suspects="drop").station
    beyond = read(moved(51.5, -103.25, TABLE.assign(lon=TABLE.lon - 100)))
    assert "007" not in beyond.station
    assert noted(beyond, "swapped", "007")
    assert noted(read(moved(-32.5, 51.5)), "far from all", "007")
    refusal(moved(-3.25, 95), '"007".*latitude 95')


def test_a_gauge_at_zero_zero():
    data = read(moved(0, 0))
    assert readings(data) == expected(TABLE[14:])
    assert noted(data, "(0, 0)", "007")
    assert "007" in read(moved(0, 0), suspects="keep").station
    nearby = read(moved(0, 0, TABLE.assign(lat=TABLE.lat - 52)))
    assert "007" in nearby.station
    assert noted(nearby, "Check", "(0, 0)")
    several = TABLE.copy()
    several.loc[:41, ["lon", "lat"]] = 0
    assert readings(read(several)) == expected(TABLE[42:])


def test_coordinates_given_once_serve_the_whole_gauge():
    once = TABLE.assign(lon=TABLE.lon.mask(TABLE.station.duplicated()))
    assert readings(read(upload(once))) == expected(TABLE)


def test_all_gauges_at_one_place():
    refusal(TABLE.assign(lon=1, lat=50), "at one place")


def test_two_gauges_at_one_place_and_a_gauge_that_moved():
    table = moved(-1.5, 53.25)
    table.loc[table.time.ge("2002") & table.station.eq("130"), "lon"] = 0.8
    data = read(table)
    assert readings(data) == expected(table)
    assert (len(data.x), data.summary()["stations"]) == (7, 6)
    assert noted(data, "moved", "130")
    assert noted(read(TABLE.replace({"station": {"012": "007"}})), "two places at once")
