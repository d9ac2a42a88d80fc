"""NCAR's record of US precipitation, which Xu, Liang and Genton (2015) analyse.

From the Geophysical Statistics Project: Johns, Nychka, Kittel and Daly (2003), JASA 98, 796–806.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from isohyet.model.errors import InputError

_PUBLISHED = (
    "https://raw.githubusercontent.com/dnychka/NCARData/"
    "c1a3f2d2fbe631e7e762015c73a505d8cc17fac3/NCAR_pinfill/"
)
_SHA256 = {
    "METAinfo": "706055a57421ff64bd7effbd1f6ed787445b13286bf7a45a760f6351a86b5ba1",
    "ppt.complete.Y087": "df1857ab1e35a685559ca90d2d07faa6f11bd00471d97a59b2b54f39884ec058",
    "ppt.complete.Y088": "b6de520b5017b6f6a5dd4e9c0705f9190f4543bb7c416270ad8d45b2d1c73fc2",
    "ppt.complete.Y089": "dce91746ccd2007ce88d0f94e11b43e5b27ea6c7188d4d2fa7729afca68012f5",
    "ppt.complete.Y090": "bfed77a2d633a7aa7a32c09847ad659d29c0ebe98eff9e8167e2c2f5f1f261ae",
    "ppt.complete.Y091": "d5dcd916d8e9e3462e85ed05fe207cb042069c3928e0d153e579093d1ae3fe44",
}
_FIRST_YEAR = 1895


def _fetch(name: str) -> Path:
    import pooch

    url = os.environ.get("ISOHYET_NCAR_URL", _PUBLISHED).rstrip("/") + "/"
    store = pooch.create(pooch.os_cache("isohyet"), url, registry=_SHA256, env="ISOHYET_DOWNLOADS")
    try:
        return Path(store.fetch(name, downloader=pooch.HTTPDownloader(timeout=20)))
    except OSError as error:
        raise InputError(
            f"{name} could not be downloaded from {url} into {store.abspath} "
            f"({type(error).__name__}). Without internet, set ISOHYET_NCAR_URL to a mirror."
        ) from error
    except ValueError as error:
        raise InputError(
            f"{name} from {url} does not match its checksum, so it was discarded. Try again."
        ) from error


def _annual_totals(year: int) -> pd.DataFrame:
    """A year's totals at the gauges that measured all twelve months. Flag 1 marks an infill."""
    lines = _fetch(f"ppt.complete.Y{year - _FIRST_YEAR + 1:03d}").read_text().splitlines()
    measured = [line for line in lines if line[70:82] == "0" * 12]
    months = [[int(line[start : start + 5]) for start in range(8, 68, 5)] for line in measured]
    stations = [line[:8].strip() for line in measured]
    return pd.DataFrame({"station": stations, "time": year, "precip_mm": np.sum(months, axis=1)})


def ncar_rain() -> pd.DataFrame:
    """Annual US precipitation for 1981–1985, in mm. Downloads and checks 5 MB the first time."""
    gauges = pd.read_csv(
        _fetch("METAinfo"),
        sep=r"\s+",
        skiprows=1,
        names=["station", "lon", "lat", "elevation_m"],
        dtype={"station": str},
    )
    return gauges.merge(pd.concat(map(_annual_totals, range(1981, 1986))), on="station")
