import gzip
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd
import pytest
import shapely

from isohyet.model import InputError, ncar_rain, simulated_rain
from isohyet.model.frontend import outlines


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """An empty folder, served on loopback in the place of NCAR's."""
    folder = tmp_path / "mirror"
    folder.mkdir()
    handler = partial(SimpleHTTPRequestHandler, directory=folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("ISOHYET_NCAR_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("ISOHYET_DOWNLOADS", str(tmp_path / "downloads"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield folder
        server.shutdown()


def test_ncar_record_holds_the_papers_readings_and_is_fetched_once(mirror, real_data):
    for packed in (real_data / "ncar").glob("*.gz"):
        (mirror / packed.stem).write_bytes(gzip.decompress(packed.read_bytes()))
    record = ncar_rain()

    paper = pd.read_csv(real_data / "us_annual_1981_1985.csv.gz", dtype={"station": str})
    assert len(paper.merge(record)) == len(paper)
    # The paper also drops the gauges that have a single complete year.
    others = record[~record["station"].isin(paper["station"])]
    assert others["station"].is_unique

    for file in mirror.iterdir():
        file.unlink()
    pd.testing.assert_frame_equal(ncar_rain(), record)


def test_a_download_that_fails_its_checksum_is_discarded(mirror, tmp_path):
    (mirror / "METAinfo").write_text("lon lat elev\n010008 -85 31 140\n")
    with pytest.raises(InputError, match=r"METAinfo .* checksum"):
        ncar_rain()
    assert not list((tmp_path / "downloads").iterdir())


def test_a_missing_download_names_the_way_round_it(mirror):
    with pytest.raises(InputError, match=r"could not be downloaded.*ISOHYET_NCAR_URL"):
        ncar_rain()


def test_simulated_rain_has_gaps_and_a_wet_north_west():
    rain = simulated_rain()
    assert rain["station"].nunique() == 150
    assert 0.8 < len(rain) / (150 * rain["time"].nunique()) < 0.95
    galicia = rain.query("lon < -7.5 and lat > 41.5")["rain_mm"]
    murcia = rain.query("lon > -2.5 and lat < 38.5")["rain_mm"]
    assert galicia.mean() > 3 * murcia.mean()
    pd.testing.assert_frame_equal(rain, simulated_rain())


@pytest.mark.parametrize(
    ("lon", "lat", "on_land"),
    [
        (-3.70, 40.42, True),  # Madrid
        (-4.0, 45.0, False),  # the Bay of Biscay
        (178.0, -17.8, True),  # Viti Levu
        (182.0, 67.0, True),  # Chukotka, past the date line
        (180.0, 55.0, False),  # the Bering Sea
        (51.0, 42.0, False),  # the Caspian
        (30.0, -80.0, True),  # Antarctica
    ],
)
def test_outlines_tell_land_from_sea(lon, lat, on_land):
    land = outlines("land", lon - 5, lon + 5, lat - 5, lat + 5)
    assert np.any(shapely.contains_xy(land, lon, lat)) == on_land


def test_state_lines_meet_at_four_corners():
    lines = outlines("states", -112, -106, 34, 40)
    assert shapely.distance(lines, shapely.Point(-109.045, 36.999)).min() < 0.02
