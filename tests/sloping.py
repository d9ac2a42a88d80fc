"""A known field with no symmetry, gauges that read it, and a small run fitted to them."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from isohyet.model import fit

MONTHS = ["2001-01", "2001-02", "2001-03", "2001-04"]
SMALL = {"chains": 1, "draws": 30, "tune": 15, "seed": 1}
# Places in Kansas, away from the edges of the network and from each other's mirror images.
PLACES = np.array([(-100.5, 37.4), (-96.6, 37.6), (-100.1, 39.5), (-97.0, 39.3), (-98.2, 38.1)])


def truth(lon, lat, step):
    """Rises three times as fast northwards as eastwards, and by 25 a month."""
    return 100 + 10 * (np.asarray(lon) + 101) + 30 * (np.asarray(lat) - 37) + 25 * np.asarray(step)


def readings():
    """60 gauges over four months, with every seventh reading missing."""
    rng = np.random.default_rng(0)
    lon, lat = np.meshgrid(np.linspace(-101, -96, 10), np.linspace(37, 40, 6))
    lon, lat = (a.ravel() + rng.uniform(-0.1, 0.1, 60) for a in (lon, lat))
    site, step = np.divmod(np.arange(240), 4)
    table = {
        "station": [f"{k:03d}" for k in site],
        "lon": lon[site].round(4),
        "lat": lat[site].round(4),
        "time": np.array(MONTHS)[step],
        "rain_mm": (truth(lon[site], lat[site], step) + rng.normal(0, 1, 240)).round(1),
    }
    return pd.DataFrame(table)[np.arange(240) % 7 != 3]


@cache
def run():
    """Far too short to converge."""
    return fit(readings(), transform="none", shape=(21, 15), **SMALL | {"chains": 2})


@cache
def run_file():
    with TemporaryDirectory() as folder:
        run().save(Path(folder, "run.nc"))
        return Path(folder, "run.nc").read_bytes()
