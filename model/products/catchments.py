"""Series of means or totals over catchments."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from isohyet.model.errors import InputError
from isohyet.model.geography.covariates import covariate_at
from isohyet.model.observations import Points
from isohyet.model.planning import Plan
from isohyet.model.products.periods import OnProgress, Steps, batches, choose_steps, outside_note
from isohyet.model.products.polygons import read_polygons
from isohyet.model.runs.run import Rasters, Run

_FEWEST_PIECES, _MOST_PIECES = 100, 2500
_BATCH = 30_000


def catchment_series(
    run: Run,
    area: Any,
    *,
    total: bool = False,
    steps: Steps = None,
    covariates: Rasters = None,
    progress: OnProgress = None,
) -> pd.DataFrame:
    """The mean over each catchment at each step, or with `total` the mean times the area.

    `area` is GeoJSON (a path, a `(filename, bytes)` pair or a dict), with one catchment for each
    polygon feature; or a shapely geometry or a list of corners, in the data's coordinates.

    The columns are `catchment`, `time`, `area` (km², unless the data are planar), `covered` (the
    share of the catchment within the lattice, which is the part that counts), `mean`, `sd`, `q05`,
    `q50` and `q95`. They come from joint draws without measurement noise. `attrs` holds `units`,
    `notes`, `converged` and `verdict`.
    """
    data, (west, east, south, north) = run.data, run.plan.lattice.extent
    chosen = choose_steps(data.timeline, steps)
    whole = read_polygons(area, run.plan.projection)
    within = {name: part & shapely.box(west, south, east, north) for name, part in whole.items()}
    if not any(part.area for part in within.values()):
        raise InputError(
            "The catchment lies outside the run's lattice. Check that its coordinates have "
            "longitude first, or fit again with a wider extent."
        )
    tables, notes = [], outside_note(data.timeline, chosen)
    for number, (name, part) in enumerate(within.items()):
        covered = part.area / whole[name].area
        if covered == 0:
            notes.append(f"{name} lies outside the lattice, and is left out.")
            continue
        if covered < 0.995:
            notes.append(
                f"Only {covered:.0%} of {name} is within the lattice. The rest is left out."
            )
        x, y, areas = cut_up(part, run.plan)
        weights, rows = areas if total else areas / areas.sum(), []
        for batch in batches(len(chosen), _BATCH // len(x), None):
            count = len(chosen[batch])
            east_, north_, step = np.tile(x, count), np.tile(y, count), chosen[batch].repeat(len(x))
            known = {}
            for covariate in data.covariates:
                raster = (covariates or {}).get(covariate)
                known[covariate], note = covariate_at(covariate, data, east_, north_, step, raster)
                notes.append(note)
            points = Points(east_, north_, step, None, known)
            draws = run.draws(points, batch.start, covariates, noise=False)
            rows.append(_describe(draws.reshape(len(draws), count, len(x)) @ weights))
            if progress:
                progress((number + (batch.start + count) / len(chosen)) / len(within))
        about = {"catchment": name, "time": data.timeline.labels(chosen), "area": areas.sum()}
        table = pd.DataFrame(about).assign(covered=round(covered, 4))
        tables.append(table.join(pd.concat(rows, ignore_index=True)))
    result = pd.concat(tables, ignore_index=True)
    per_area = "km²" if run.plan.projection.unit else "area"
    units = f"{data.units or data.name} × {per_area}" if total else data.units
    result.attrs = run._attributes(notes) | {"units": units}
    return result


def _describe(draws: NDArray) -> pd.DataFrame:
    q05, q50, q95 = np.quantile(draws, [0.05, 0.5, 0.95], axis=0)
    moments = {"mean": draws.mean(axis=0), "sd": draws.std(axis=0)}
    return pd.DataFrame(moments | {"q05": q05, "q50": q50, "q95": q95})


def cut_up(polygon: shapely.Geometry, plan: Plan) -> tuple[NDArray, NDArray, NDArray]:
    """The polygon cut by a fine grid: each piece's centre in the data's coordinates, and area."""
    west, south, east, north = polygon.bounds
    count = np.clip(4 * polygon.area / np.prod(plan.lattice.spacing), _FEWEST_PIECES, _MOST_PIECES)
    # The second term bounds the grid over a thin or scattered catchment.
    side = max(np.sqrt(polygon.area / count), max(east - west, north - south) / 300)
    x, y = (
        a.ravel() for a in np.meshgrid(np.arange(west, east, side), np.arange(south, north, side))
    )
    pieces = shapely.box(x, y, x + side, y + side)
    shapely.prepare(polygon)
    pieces = pieces[shapely.intersects(polygon, pieces)]
    cut = ~shapely.contains(polygon, pieces)
    pieces[cut] = shapely.intersection(pieces[cut], polygon)
    pieces = pieces[shapely.area(pieces) > 0]
    x, y = shapely.get_coordinates(shapely.centroid(pieces)).T
    areas, projection = shapely.area(pieces), plan.projection
    if projection.crs is not None and projection.target != "equal-area":
        areas *= _ground_area(plan, x, y)
    return *projection.inverse(x, y), areas


def _ground_area(plan: Plan, x: NDArray, y: NDArray) -> NDArray:
    """The km² on the ground that one square unit of the map covers, at each place."""
    projection, short = plan.projection, 0.01
    geod, here = projection.crs.get_geod(), projection.lonlat(x, y)
    first, _, across = geod.inv(*here, *projection.lonlat(x + short, y))
    second, _, up = geod.inv(*here, *projection.lonlat(x, y + short))
    return across * up * abs(np.sin(np.radians(first - second))) / (1000 * short) ** 2
