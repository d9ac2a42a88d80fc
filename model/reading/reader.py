"""From any source to observations."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from isohyet.model.errors import InputError
from isohyet.model.observations import LONLAT, PLANAR, Observations
from isohyet.model.reading.options import ReadOptions
from isohyet.model.reading.times import infer, locate
from isohyet.model.timeline import Timeline

_NAMES = {
    "station": ("station", "id"),
    "x": ("lon", "longitude", "x", "x_km"),
    "y": ("lat", "latitude", "y", "y_km"),
    "time": ("time", "date", "year"),
}


@dataclass(frozen=True, eq=False)
class Preview:
    """The headers of a source, its first rows as text, and the column guessed for each role."""

    columns: tuple[str, ...]
    rows: pd.DataFrame
    roles: dict[str, str]


def load(source: Any) -> pd.DataFrame:
    if isinstance(source, list):
        return pd.concat([load(item) for item in source], ignore_index=True)
    if isinstance(source, pd.DataFrame):
        return source
    name, content = source if isinstance(source, tuple) else (source, Path(source).read_bytes())
    packed = "gzip" if str(name).endswith(".gz") else None
    return pd.read_csv(io.BytesIO(content), dtype=str, compression=packed)


def preview(source: Any, **options: Any) -> Preview:
    """Look at a source without reading it whole."""
    frame = load(source)
    roles = {r: c for r, names in _NAMES.items() for c in frame if c.lower() in names}
    rest = [c for c in frame if c not in roles.values() and not c.startswith("elev")]
    roles |= {"value": rest[0]} if rest else {}
    roles |= {r: options[r] for r in (*_NAMES, "value") if options.get(r)}
    return Preview(tuple(frame.columns), frame.head(8).astype(str), roles)


def read(source: Any, **options: Any) -> Observations:
    """Read gauge data. The options are those of `ReadOptions`."""
    if isinstance(source, Observations):
        return source
    chosen = ReadOptions.from_dict(options)
    frame = load(source)
    roles = preview(frame, **options).roles
    for role in ("x", "y", "value"):
        if roles.get(role) not in frame:
            raise InputError(f"There is no {role} column.", role, tuple(frame.columns))
    frame = frame[frame[roles["value"]].notna()]
    x, y, value = (frame[roles[r]].astype(float).to_numpy() for r in ("x", "y", "value"))
    ids = frame[roles["station"]].astype(str) if "station" in roles else (x + 1j * y).astype(str)
    site, sites = pd.MultiIndex.from_arrays([ids, x, y]).factorize(sort=True)
    timeline, step = Timeline(), np.zeros(len(frame), np.int64)
    if "time" in roles:
        timeline = infer(frame[roles["time"]])
        step = locate(frame[roles["time"]], timeline)
    return Observations(
        np.asarray(sites.get_level_values(0), dtype=str),
        sites.get_level_values(1).to_numpy(),
        sites.get_level_values(2).to_numpy(),
        site,
        step,
        value,
        timeline,
        chosen.crs or (LONLAT if roles["x"].lower().startswith("lon") else PLANAR),
        {name: frame[name].astype(float).to_numpy() for name in chosen.covariate},
        roles,
        options=chosen.to_dict(),
    )
