"""The lattices and layers of `layered`, given the settings and what the data can support."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from isohyet.model.geography.covariates import is_height
from isohyet.model.geography.merging import is_telling, step_spreads
from isohyet.model.geometry.lattice import Lattice
from isohyet.model.models.layered.ground import choose_bumps, choose_terrain
from isohyet.model.models.model import Area
from isohyet.model.models.resolution import box_area, distance_words, given_lattice, lattice_of
from isohyet.model.models.structure import Layer, Regressor
from isohyet.model.models.transform import Transform
from isohyet.model.observations import Observations
from isohyet.model.settings import Settings

_MOST_AUTOMATIC_NODES, _GAUGES_FOR_SLOPES = 150_000, 20


def choose_lattices(area: Area) -> tuple[Lattice, Lattice, list[str]]:
    """The lattice, a coarser one for the changing pattern, and the reasons in words."""
    where, spacing, unit = (
        (area.settings, area.box, area.spacing),
        area.spacing,
        area.projection.unit,
    )
    if given := given_lattice(*where):
        return given, given, []
    # Cells a little finer than the gauges' spacing catch what the gauges can see. Small
    # problems can afford finer ones, and a long record's changing pattern needs coarser.
    size, steps = box_area(area.box), area.observations.timeline.size
    cell = float(np.clip(math.sqrt(size * steps / 6000), 0.25 * spacing, 0.6 * spacing))
    cell = max(min(cell, math.sqrt(size) / 24), math.sqrt(size / _MOST_AUTOMATIC_NODES))
    wide = max(cell, math.sqrt(size * steps / max(3 * len(area.observations), 8000)))
    wide = min(wide, max(cell, math.sqrt(size) / 12))
    lattice = lattice_of(cell, *where)
    coarse = lattice if wide < 1.15 * cell else lattice_of(wide, *where)
    cells, gauges, broad = (distance_words(each, unit) for each in (cell, spacing, wide))
    words = f"Cells are {cells} wide, for gauges {gauges} apart."
    if coarse is not lattice:
        words += f" The changing pattern has cells of {broad}, to save time."
    return lattice, coarse, [words]


def weigh_estimates(
    data: Observations, regressors: tuple[Regressor, ...]
) -> tuple[tuple[Regressor, ...], list[str]]:
    """For steps with their own scale: treat a covariate that is itself rain as a background."""
    kept, reasons, own = [], [], data.without_backgrounds().covariates
    for each in regressors:
        values = own.get(each.name) if each.kind == "covariate" else None
        if values is None or not _is_like_rain(data, values):
            kept.append(each)
        elif is_telling(data, values):
            levels = pd.Series(np.sqrt(values)).groupby(data.step).mean()
            levels = levels.reindex(range(data.timeline.size + 1)).fillna(levels.mean())
            spreads = step_spreads(data, np.sqrt(data.value))
            each = Regressor(each.name, each.kind, levels=levels.tolist(), spreads=spreads.tolist())
            kept.append(replace(each, scale=float(each.values(data.step, own).std())))
            reasons.append(
                f"{each.name} looks like rain, so its square root's pattern in each step is used."
            )
        else:
            reasons.append(
                f"{each.name} is left out, because it tells nothing that the nearby gauges do not."
            )
    return tuple(kept), reasons


def _is_like_rain(data: Observations, values: NDArray) -> bool:
    """It varies in time, is never negative, is often zero, and is no mere code."""
    first = np.unique(data.site, return_index=True)[1]
    dry = values.min() == 0 and np.mean(values == 0) > 0.2
    return bool(dry and (values != values[first][data.site]).any() and len(np.unique(values)) > 20)


def choose_layers(
    observations: Observations,
    settings: Settings,
    regressors: tuple[Regressor, ...],
    lattice: Lattice,
    coarse: Lattice,
) -> tuple[tuple[Layer, ...], list[str]]:
    """The model's layers, and in words why any that was asked for is left out.

    Lasting detail goes on `lattice`; what changes, or is smooth, on `coarse`.
    """
    reasons = []
    steps = len(np.unique(observations.step))
    repeated = len(observations) >= 1.2 * len(observations.station)
    if steps == 1:
        reasons.append("With one step, the lasting and the changing pattern are one field.")
    elif not repeated:
        reasons.append("Gauges have no effects of their own, because few report more than once.")
    layers = []
    if settings.climate and (steps > 1 or not settings.weather):
        layers.append(Layer("climate", "lattice", False, lattice))
    if settings.weather:
        layers.append(Layer("weather", "lattice", True, coarse))
    if settings.gauge and repeated:
        layers.append(Layer("gauge", "site", False))
    if settings.subgrid and repeated:
        layers.append(Layer("subgrid", "site", True))
    if settings.level and steps > 1:
        layers.append(Layer("level", "common", True))
    # A background's slope varies only where there are gauges and steps enough to tell that from the
    # weather, which takes up its bias otherwise. The slope of its wetness never does.
    rich = steps >= 3 and len(observations) >= _GAUGES_FOR_SLOPES * steps
    plain = [b.use.covariates[int(rich) :] for b in observations.backgrounds if b.use]
    for index, regressor in enumerate(regressors):
        if any(regressor.name in names for names in plain):
            continue
        if regressor.kind == "covariate" and settings.slopes:
            layers.append(Layer(f"{regressor.name}_slope", "lattice", False, coarse, index))
            if steps >= 10:
                layers.append(Layer(f"{regressor.name}_drift", "common", True, None, index))
        elif regressor.kind in ("cos", "sin"):
            layers.append(Layer("season", "lattice", False, coarse, index))
    if any(layer.component == "season" for layer in layers):
        reasons.append("A seasonal cycle is fitted, because the record spans the year and repeats.")
    elif settings.season and steps > 1:
        reasons.append("No seasonal cycle: it needs 18 months of steps shorter than a season.")
    return tuple(layers), reasons


def choose_details(
    area: Area, transform: Transform, regressors: tuple[Regressor, ...], layers: tuple[Layer, ...]
) -> tuple[dict[str, Any], list[str]]:
    """What `Network` needs to know, and the reasons in words."""
    data, settings = area.observations, area.settings
    components, steps = {layer.component for layer in layers}, len(np.unique(data.step))
    latent = transform.forward(data.value)
    latent -= (np.bincount(data.step, latent) / np.maximum(np.bincount(data.step), 1))[data.step]
    means = np.bincount(data.site, latent) / np.bincount(data.site)
    first = np.unique(data.site, return_index=True)[1]
    # A background is no lasting feature of a place, even if there is only one step.
    own = data.without_backgrounds().covariates
    steady = [
        k
        for k, each in enumerate(regressors)
        if each.kind == "covariate"
        and each.name in own
        and ((values := data.covariates[each.name]) == values[first][data.site]).all()
    ]
    heights = [j for j, k in enumerate(steady) if is_height(regressors[k].name, data)]
    terrain, reasons = choose_terrain(area, means, bool(heights))
    kinds = {each.kind: len(steady) + j for j, each in enumerate(terrain)}
    if heights:
        kinds["height"] = heights[0]

    def features(*wanted: str) -> list[int]:
        return [kinds[kind] for kind in wanted if kind in kinds]

    sloping = (
        sorted({*range(len(steady)), *features("height", "grid", "relief", "east", "north")})
        * settings.slopes
    )
    # Many readings of one value would be taken for places and steps without any variance.
    ties = np.unique(data.value, return_counts=True)[1].max()
    tied = bool(ties > max(0.15 * len(data), 5)) and not transform.censored
    enough = not tied and has_many_steps(data, transform)
    by_place = settings.local_variance and not tied and len(data.x) >= 20 and len(data) >= 500
    latent -= means[data.site]
    for wave in (each.values(data.step, {}) for each in regressors if each.kind in ("cos", "sin")):
        latent -= (
            wave
            * (np.bincount(data.site, wave * latent) / (np.bincount(data.site, wave**2) + 1))[
                data.site
            ]
        )
    persistent = len(data) < 15_000 or _persistence(area, latent) > 0.4
    fitting, predicting = ([12, 11], [15, 8]) if persistent else ([9, 6], [14, 2])
    if steps == 1 and len(data) <= 2000:  # All the neighbours that there is room for cost little.
        fitting = predicting = [31, 0]
    return {
        "multiplicative": is_often_dry(data, transform),
        "steady": steady,
        "terrain": [list(each) for each in terrain],
        "loads": sloping * bool({"climate", "gauge"} & components),
        "drifting": [k for k in sloping if k != kinds.get("relief") and steps >= 3],
        "spreading": features("height", "grid", "ruggedness") * by_place,
        "bumps": choose_bumps(area) if by_place else None,
        "step_weather": settings.step_weather and enough,
        "heavy_tails": settings.heavy_tails and not tied and len(data.x) >= 10,
        "fitting": fitting,
        "predicting": predicting,
    }, reasons


def is_often_dry(data: Observations, transform: Transform) -> bool:
    return bool(transform.censored and np.mean(data.value == 0) > 0.2)


def has_many_steps(data: Observations, transform: Transform) -> bool:
    """Whether there are enough steps, of enough readings, for each to have its own weather.

    One scale cannot serve both drizzle and storms, so an often dry record makes do with fewer.
    """
    steps = len(np.unique(data.step))
    return steps >= 3 and len(data) >= (2 if is_often_dry(data, transform) else 8) * steps


def _persistence(area: Area, anomalies: NDArray) -> float:
    """The correlation of a gauge's anomalies from one step to the next."""
    data = area.observations
    order = np.lexsort((data.step, data.site))
    pairs = np.flatnonzero((np.diff(data.step[order]) == 1) & (np.diff(data.site[order]) == 0))
    before, after = anomalies[order[pairs]], anomalies[order[pairs + 1]]
    # Taking out a gauge's mean has lowered it by about one over the number of its readings.
    return (
        float(before @ after / (before @ before + 1e-30) + len(data.x) / len(data))
        if len(pairs)
        else 0.0
    )


def choose_cells(area: Area) -> tuple[Lattice, list[str]]:
    """The lattice of a fit at the gauges, whose time does not depend on it."""
    where, size = (area.settings, area.box, area.spacing), box_area(area.box)
    if given := given_lattice(*where):
        return given, []
    cell = min(0.25 * area.spacing, math.sqrt(size) / 24)
    detail = _finest_background(area)
    why = " and a finer background" * (detail < cell)
    cell = max(min(cell, detail), math.sqrt(size / _MOST_AUTOMATIC_NODES))
    cells, gauges = (distance_words(each, area.projection.unit) for each in (cell, area.spacing))
    return lattice_of(cell, *where), [f"Cells are {cells} wide, for gauges {gauges} apart{why}."]


def _finest_background(area: Area) -> float:
    """The width of its cells, in map units, where the gauges are."""
    data, move, widths = area.observations, 0.01 * area.spacing, [math.inf]
    x, y = area.projection.forward(data.x, data.y)
    for mesh in (each.mesh for each in data.backgrounds if each.use):
        here, there = (mesh.locate(data.crs, *area.projection.inverse(x + d, y)) for d in (0, move))
        if (cells := np.hypot(*there - here))[np.isfinite(cells)].any():
            widths.append(move / np.nanmedian(cells))
    return float(min(widths))
