"""Land, national borders and US state lines, shipped so that maps need no internet."""

from functools import cache
from importlib.resources import files
from typing import Literal

import numpy as np
import shapely
from shapely.affinity import translate

Layer = Literal["land", "borders", "states"]

_STEPS_PER_DEGREE = 500


@cache
def _world(layer: Layer) -> np.ndarray:
    """Every shape of a layer. The file holds differences of rounded degrees, which pack well."""
    with (files("isohyet.assets") / "outlines.npz").open("rb") as stream, np.load(stream) as stored:
        points = np.cumsum(stored[layer], axis=1).T / _STEPS_PER_DEGREE
        offsets = [stored[name] for name in sorted(stored) if name.startswith(f"{layer}_offsets")]
    kind = shapely.GeometryType.POLYGON if layer == "land" else shapely.GeometryType.LINESTRING
    return shapely.from_ragged_array(kind, np.ascontiguousarray(points), offsets)


def outlines(
    layer: Layer, west: float, east: float, south: float, north: float
) -> list[shapely.Geometry]:
    """The polygons of "land", or the lines of "borders" or "states", within a window in degrees.

    The window may run past ±180°, and the longitudes then do too. Detail finer than a
    three-thousandth of the window is dropped.
    """
    detail = max(east - west, north - south) / 3000
    shapes = _world(layer)
    found = []
    for turn in (-360, 0, 360):
        clipped = shapely.clip_by_rect(shapes, west - turn, south, east - turn, north)
        parts = shapely.get_parts(shapely.simplify(clipped, detail, preserve_topology=False))
        found += [translate(part, turn) for part in parts[shapely.length(parts) > 4 * detail]]
    return found
