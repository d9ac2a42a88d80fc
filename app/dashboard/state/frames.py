"""One step's maps, worked out on a thread for the page to draw."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.ndimage import zoom

from isohyet.app.dashboard.state.data import File
from isohyet.model import Observations, Run, isohyets

CHANCES = ("p_exceed", "p_wet")

# About how many pixels are worked out for a rough map, and for a fine one.
_ROUGH_PIXELS, _FINE_PIXELS = 2_500, 30_000


@dataclass(frozen=True)
class Request:
    """`layer` is "mean", "quantile", "p_exceed", "p_wet" or "realisation"."""

    layer: str
    step: int
    quantile: float
    threshold: float
    realisation: int
    isohyets: bool
    everywhere: bool
    rasters: dict[str, File]


class Image(NamedTuple):
    """(y, x) values at map coordinates. xarray would take a third of a live frame's time."""

    values: NDArray[np.float32]
    x: NDArray[np.float64]
    y: NDArray[np.float64]

    def labelled(self) -> xr.DataArray:
        return xr.DataArray(self.values, {"y": self.y, "x": self.x}, ("y", "x"))


@dataclass(frozen=True, eq=False)
class Frame:
    """`lines` are the isohyets by level."""

    request: Request
    field: Image
    sd: Image
    sd_limit: float
    lines: dict[float, list[NDArray[np.float64]]]
    notes: tuple[str, ...]


def round_ticks(low: float, high: float, most: int = 8) -> NDArray[np.float64]:
    """Evenly spaced round numbers, of which the first and last enclose the range."""
    least = ((high - low) or abs(high) or 1.0) / most
    power = 10 ** np.floor(np.log10(least))
    gap = next(m * power for m in (1, 2, 2.5, 5, 10) if m * power >= least)
    first = np.floor(low / gap)
    return gap * np.arange(first, max(np.ceil(high / gap), first + 1) + 1)


def value_ticks(observations: Observations) -> NDArray[np.float64]:
    """The colour scale of the readings: one for all steps, and not stretched by a few extremes."""
    low, high = np.quantile(observations.value, [0.005, 0.995])
    return round_ticks(*((low, high) if low < high else (low, observations.value.max())))


def make_frame(run: Run, request: Request, rough: bool, sd_limit: float | None) -> Frame:
    """Map one step: `rough`, for when the next frame is soon due, or else finely.

    Without `sd_limit`, one is found that will serve every step.
    """
    nx, ny = run.plan.lattice.shape
    refine = max(1, round(np.sqrt((_ROUGH_PIXELS if rough else _FINE_PIXELS) / (nx * ny))))
    common: dict[str, Any] = {
        "rasters": request.rasters or None,
        "mask": False if request.everywhere else "distance",
    }
    maps = run.map(
        [request.step],
        quantiles=[request.quantile] if request.layer == "quantile" else [],
        exceed=request.threshold if request.layer == "p_exceed" else None,
        refine=refine,
        **common,
    )
    source, name = maps, request.layer
    if name == "realisation":
        source = run.realisation([request.step], request.realisation, refine=refine, **common)
    elif name == "quantile":
        name = next(str(each) for each in maps if str(each).startswith("q"))
    field, sd = _image(source, name, rough), _image(maps, "sd", rough)
    if sd_limit is None:
        sd_limit = _sd_limit(run, request)
    lines = {}
    if request.isohyets:
        levels = value_ticks(run.observations)
        levels = np.linspace(0.1, 0.9, 5) if request.layer in CHANCES else levels[levels != 0]
        lines = isohyets(field.labelled(), list(levels))
    return Frame(request, field, sd, sd_limit, lines, tuple(maps.attrs["notes"]))


def _image(maps: xr.Dataset, name: str, rough: bool) -> Image:
    """The first step. A rough map is interpolated, so that it does not look like blocks."""
    values, x, y = (maps.variables[key].values for key in (name, "x", "y"))
    values = values[0]
    if rough and (times := int(np.sqrt(_FINE_PIXELS / 2 / values.size))) > 1:
        y, x = (np.linspace(axis[0], axis[-1], (len(axis) - 1) * times + 1) for axis in (y, x))
        values = zoom(values, np.divide((len(y), len(x)), values.shape), order=1, mode="nearest")
    return Image(np.ascontiguousarray(values, np.float32), x, y)


def _sd_limit(run: Run, request: Request) -> float:
    """Uncertainty grows with the amount, so the scale is set at one of the wettest steps."""
    observations = run.observations
    steps, index = np.unique(observations.step, return_inverse=True)
    means = np.bincount(index, observations.value) / np.bincount(index)
    wet = int(steps[np.argsort(means)[round(0.97 * (len(steps) - 1))]])
    sd = run.map([wet], rasters=request.rasters or None)["sd"].values
    high = np.quantile(sd[np.isfinite(sd)], 0.98) if np.isfinite(sd).any() else 1.0
    return float(round_ticks(0, float(high), 6)[-1])
