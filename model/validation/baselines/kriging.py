"""Kriging of each step alone with GSTools, as a careful practitioner would do it.

One stable variogram with a nugget is fitted to all steps, each scaled to unit variance, because one
step's gauges give a noisy one. Kriging is ordinary, or universal with the covariates as drifts.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial import KDTree

from isohyet.model.validation.baselines.task import Answer, Rows, Spread, Task
from isohyet.model.validation.watch import Watch

# A system has at most so many gauges, and among them each target's nearest.
_LARGEST_SYSTEM, _NEAREST = 300, 32
_MOST_PAIRS, _MOST_STEPS, _MOST_GAUGES = 5_000_000, 200, 1500
_FEWEST_ERRORS = 200


def residuals(values: NDArray, drifts: NDArray) -> NDArray:
    """What a regression on the drifts leaves."""
    design = np.column_stack([np.ones(len(values)), drifts])
    return values - design @ np.linalg.lstsq(design, values)[0]


def fit_variogram(steps: list[tuple[NDArray, NDArray]]) -> Any:
    """The GSTools model for steps given as (2, gauges) places and their values."""
    import gstools

    reach = max(np.hypot(*np.ptp(places, axis=1)) for places, _ in steps) / 3 or 1.0
    # Narrow bins at short lags, which decide the weights.
    edges = reach * np.linspace(0, 1, 21) ** 1.5
    sums, pairs = np.zeros((2, 20))
    for places, values in steps:
        if values.std() > 1e-9:
            _, gamma, count = gstools.vario_estimate(
                places, values / values.std(), edges, return_counts=True
            )
            sums, pairs = sums + gamma * count, pairs + count
    used = pairs > 0
    lags = (edges[1:] + edges[:-1])[used] / 2
    model = gstools.Stable(dim=2, len_scale=reach / 2, nugget=0.1, alpha=1)
    if used.sum() <= 4:  # Too few bins for four parameters.
        return model
    # A small nugget keeps the system solvable where two gauges share a place.
    model.set_arg_bounds(nugget=[1e-4, 2], alpha=[0.3, 2], len_scale=[reach / 100, 20 * reach])
    # gstat's default weights, pairs / lag², on the squared errors. No lag counts as shorter than
    # the gauges' usual spacing, or one close pair that disagrees would decide the whole fit.
    fullest = max((places for places, _ in steps), key=np.size).T
    spacing = np.median(KDTree(fullest).query(fullest, 2)[0][:, 1])
    weights = np.sqrt(pairs[used]) / np.maximum(lags, spacing)
    model.fit_variogram(
        lags,
        sums[used] / pairs[used],
        init_guess="current",
        weights=weights / weights.mean(),
        loss="linear",
        max_eval=10_000,
    )
    return model


def kriging(task: Task) -> Answer:
    """A step without readings takes the map of the latest step that has some."""
    known = task.known
    model = fit_variogram(_sample(known))
    mean, sd, stale = _predict(model, known, task.wanted, task.watch.part(0, 0.6, ""))
    words = (
        f"{'universal' if known.covariates.size else 'ordinary'}, stable variogram with scale "
        f"{model.len_scale:.4g} {task.unit}, shape {model.alpha:.2g} and a nugget of "
        f"{model.nugget / model.sill:.0%}"
    )
    if stale.all():  # Its variance says nothing of another step.
        return Answer(np.maximum(mean, task.floor), None, f"{words}; the last map is carried on")

    # Real errors are seldom normal with the variogram's variance, so the trial gives their law.
    guess, spread, old = _predict(model, *task.trial, task.watch.part(0.6, 1, ""))
    usable, shape = ~old & (spread > 1e-9 * known.value.std()), None
    if usable.sum() >= _FEWEST_ERRORS:
        values = task.trial[1].value[usable]
        shape = _error_law((values - guess[usable]) / spread[usable], values <= task.floor)
        words += "; intervals calibrated by cross-validation"
    return Answer(np.maximum(mean, task.floor), Spread(mean, sd, task.floor, shape), words)


def _error_law(errors: NDArray, dry: NDArray) -> NDArray[np.float64]:
    """Even quantiles of errors, by Kaplan and Meier: a dry reading gives only an upper bound."""
    from scipy import stats

    below = stats.ecdf(stats.CensoredData.right_censored(-errors, dry)).sf
    levels = (np.arange(len(errors)) + 0.5) / len(errors)
    # A share that no reading places lies far enough down to be dry.
    return -np.append(below.quantiles, 1e6)[np.searchsorted(-below.probabilities, -levels)]


def _predict(model: Any, known: Rows, wanted: Rows, watch: Watch) -> tuple[NDArray, ...]:
    """Each target's mean and sd, and whether they come from another step than its own."""
    members = pd.Series(known.step).groupby(known.step).indices
    steps = np.array(sorted(members))
    source = steps[np.maximum(np.searchsorted(steps, wanted.step, "right") - 1, 0)]
    mean, sd = np.empty((2, len(source)))
    done = 0
    for step, targets in pd.Series(source).groupby(source).indices.items():
        here = known.take(members[step])
        enough = len(here.step) > here.covariates.shape[1] + 2
        scale = residuals(here.value, here.covariates).std() if enough else known.value.std()
        for part, near in _tiles(KDTree(here.place), wanted.place, targets):
            watch.tell(done / len(source))
            mean[part], variance = _krige(model, here.take(near), wanted.take(part))
            sd[part], done = scale * np.sqrt(variance), done + len(part)
    stale = source != wanted.step
    sd[stale] = np.maximum(sd[stale], known.value.std())
    return mean, sd, stale


def _sample(known: Rows) -> list[tuple[NDArray, NDArray]]:
    """Steps and gauges for the variogram, few enough to be quick."""
    steps = list(pd.Series(known.step).groupby(known.step).indices.values())
    rng, found, pairs = np.random.default_rng(0), [], 0
    for number in rng.permutation(len(steps))[:_MOST_STEPS]:
        rows = known.take(rng.permutation(steps[number])[:_MOST_GAUGES])
        found.append((rows.place.T, residuals(rows.value, rows.covariates)))
        if (pairs := pairs + len(rows.step) ** 2 // 2) > _MOST_PAIRS:
            break
    return found


def _tiles(tree: KDTree, places: NDArray, targets: NDArray) -> Iterator[tuple[NDArray, NDArray]]:
    """Groups of neighbouring targets, each with the gauges to krige it from."""
    near = np.arange(tree.n)
    if tree.n > _LARGEST_SYSTEM:
        near = np.unique(tree.query(places[targets], _NEAREST)[1])
    if len(near) <= _LARGEST_SYSTEM:
        yield targets, near
        return
    along = places[targets, np.ptp(places[targets], axis=0).argmax()]
    for half in np.array_split(targets[np.argsort(along)], 2):
        yield from _tiles(tree, places, half)


def _krige(model: Any, known: Rows, wanted: Rows) -> tuple[NDArray, NDArray]:
    import gstools

    # A drift that adds nothing among these gauges would make the system singular.
    used: list[int] = []
    for column in range(min(known.covariates.shape[1], max(len(known.step) - 3, 0))):
        if residuals(known.covariates[:, column], known.covariates[:, used]).std() > 1e-3:
            used.append(column)
    here, there = (rows.covariates[:, used].T if used else None for rows in (known, wanted))
    system = gstools.Krige(model, known.place.T, known.value, ext_drift=here, pseudo_inv=False)
    return system(wanted.place.T, ext_drift=there, store=False)
