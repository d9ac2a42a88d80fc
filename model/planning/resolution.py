"""The lattice's extent, resolution and padding, where the user leaves them open."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.fft import next_fast_len
from scipy.spatial import KDTree

from isohyet.model.errors import InputError
from isohyet.model.observations import LONLAT, Observations
from isohyet.model.planning.lattice import Lattice
from isohyet.model.planning.projection import Projection
from isohyet.model.settings import Settings

Box = tuple[float, float, float, float]

MAX_NODES = 4_000_000
_MOST_AUTOMATIC_NODES = 150_000


def gauge_spacing(x: NDArray, y: NDArray) -> float:
    """The typical distance between gauges: the median distance to the fourth nearest place."""
    places = np.unique(np.column_stack([x, y]), axis=0)
    if len(places) < 2:
        raise InputError(
            "All the gauges are at one place, and a map needs at least two. Add more gauges, or "
            "check the coordinate columns and the extent."
        )
    rank = min(4, max(1, len(places) // 3))
    distances, _ = KDTree(places).query(places[:: 1 + len(places) // 5000], k=[rank + 1])
    return float(np.median(distances))


def choose_extent(
    settings: Settings, projection: Projection, x: NDArray, y: NDArray
) -> tuple[Box, list[str]]:
    """The lattice's edges in map coordinates. `x` and `y` are the gauges' on the map."""
    if (given := settings.box or settings.extent) is None:
        margin = max(gauge_spacing(x, y) / 2, 0.02 * max(np.ptp(x), np.ptp(y)))
        west, east, south, north = (x.min(), x.max(), y.min(), y.max())
        edges = np.array([west - margin, east + margin, south - margin, north + margin]).tolist()
        return tuple(edges), ["The lattice covers every gauge, with a small margin."]
    name = "box" if settings.box else "extent"
    west, east, south, north = map(float, given)
    degrees = name == "extent" and projection.source == LONLAT
    if degrees and east < 0 < west:
        east += 360  # The extent crosses the date line.
    if west >= east or south >= north:
        raise InputError(
            f"The {name} {given} is in the wrong order. Give west, east, south, north.", name
        )
    if degrees and (south < -90 or north > 90 or east - west > 360):
        raise InputError(f"The extent {given} must be in degrees, as the data are.", name)
    box = (west, east, south, north)
    return (box if name == "box" else projection.enclose(box)), []


def choose_lattices(
    observations: Observations, settings: Settings, box: Box, spacing: float, unit: str
) -> tuple[Lattice, Lattice, list[str]]:
    """The lattice, a coarser one for `layered`'s changing pattern, and the reasons in words."""
    area = (box[1] - box[0]) * (box[3] - box[2])
    reasons = []
    if settings.shape or settings.cell:
        shape = settings.shape or _shape(box, settings.cell)
        lattice = coarse = _pad(box, (int(shape[0]), int(shape[1])), settings, spacing)
    elif settings.model != "layered":
        nodes = np.clip(len(observations) / len(np.unique(observations.step)), 100, 10**6)
        lattice = coarse = _pad(box, _shape(box, math.sqrt(area / nodes)), settings, spacing)
        reasons.append("It has about one node for each reading in a step, as the paper advises.")
    else:
        # Cells a little finer than the gauges' spacing catch what the gauges can see. Small
        # problems can afford finer ones, and a long record's changing pattern needs coarser.
        steps = observations.timeline.size
        cell = float(np.clip(math.sqrt(area * steps / 6000), 0.25 * spacing, 0.6 * spacing))
        cell = max(min(cell, math.sqrt(area) / 24), math.sqrt(area / _MOST_AUTOMATIC_NODES))
        wide = max(cell, math.sqrt(area * steps / max(3 * len(observations), 8000)))
        wide = min(wide, max(cell, math.sqrt(area) / 12))
        lattice = _pad(box, _shape(box, cell), settings, spacing)
        coarse = lattice if wide < 1.15 * cell else _pad(box, _shape(box, wide), settings, spacing)
        words = f"Cells are {_length(cell, unit)} wide, for gauges {_length(spacing, unit)} apart."
        if coarse is not lattice:
            words += f" The changing pattern has cells of {_length(wide, unit)}, to save time."
        reasons.append(words)
    if settings.padding is None:
        reasons.append("Padding of several gauge spacings keeps opposite edges apart.")
    return lattice, coarse, reasons


def _length(distance: float, unit: str) -> str:
    return f"{float(f'{distance:.3g}'):,g} {unit}".strip()


def _shape(box: Box, cell: float) -> tuple[int, int]:
    across, up = (min((box[i + 1] - box[i]) / cell, 1e12) for i in (0, 2))
    return max(3, round(across) + 1), max(3, round(up) + 1)


def _pad(box: Box, shape: tuple[int, int], settings: Settings, spacing: float) -> Lattice:
    sides = np.array([box[1] - box[0], box[3] - box[2]])
    if settings.padding is None:
        fractions = np.clip(3 * spacing, 0.08 * sides.max(), 0.5 * sides.max()) / sides
    else:
        fractions = np.full(2, settings.padding)
    torus = [n + 2 * math.ceil(f * (n - 1)) for n, f in zip(shape, fractions.tolist(), strict=True)]
    if torus[0] * torus[1] > MAX_NODES:
        raise InputError(
            f"A lattice of {shape[0]:,} × {shape[1]:,} nodes, with its padding, is too large for "
            f"memory: the limit is {MAX_NODES:,} nodes. Use fewer nodes or larger cells.",
            "cell" if settings.cell else "shape",
        )
    if settings.padding != 0:
        torus = [next_fast_len(n, real=True) for n in torus]
    return Lattice(box, shape, (torus[0], torus[1]))
