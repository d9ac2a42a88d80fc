"""Backgrounds as covariates: how each is best laid on the gauges, and its values anywhere.

A background gives a model its amount, on the readings' transformed scale, and for rain also how wet
the neighbourhood is. Both are taken less their mean over the step's gauges, which know the step's
level well enough. The model learns the rest: the slopes, and how they vary in space and time.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial import KDTree

from isohyet.model.coordinates import cartesian
from isohyet.model.observations import Observations
from isohyet.model.reading.backgrounds.agreement import Match, best_lag, lag_words, sample
from isohyet.model.reading.backgrounds.background import Background, Use, spans_of

# In cells: the blurs on offer, that of the wetness, and the furthest shift along each axis.
_BLURS, _WET_BLUR, _REACH = (0.5, 1.0, 2.0), 2.0, 4
_MARGIN = _REACH + 6
_NEIGHBOURS, _POINTS_AT_ONCE, _MOST_READINGS = 8, 20_000, 50_000
# The least share of what neighbouring gauges leave open that a background must explain.
_WORTH_HAVING = 0.005
# Twice the log likelihood that a shift must gain. A needless one costs little, so it is not much.
_LIKELY = 3.0
# And what the best of so many shifts would gain in mere noise.
_SEARCH = 8.0


def merged(data: Observations, transform: str, scaled: bool) -> tuple[Observations, list[str]]:
    """The readings with the covariates of their useful backgrounds, and the reasons in words.

    `scaled` is for a model that multiplies each step's covariates by the step's scale.
    """
    bare, backgrounds, reasons = data.without_backgrounds(), [], list[str]()
    covariates = dict(bare.covariates)
    for background in data.backgrounds:
        use, words = _learn(bare, background, transform)
        background, reasons = replace(background, use=None), reasons + words
        if use:
            use = (
                use._replace(spreads=step_spreads(bare, _scaled(bare.value, use)))
                if scaled
                else use
            )
            background, more = _at_readings(bare, background, use, {*covariates})
            covariates |= more
        backgrounds.append(background)
    return replace(bare, covariates=covariates, backgrounds=tuple(backgrounds)), reasons


def covariates_at(
    data: Observations, background: Background, x: NDArray, y: NDArray, step: NDArray
) -> tuple[dict[str, NDArray], list[str]]:
    """The covariates that `merged` made of a background, at any places and steps, with a note."""
    if (use := background.use) is None:
        return {}, []
    found = _seen(data, background, use, background.mesh.locate(data.crs, x, y), step)
    note = f"Where {background.name} is missing, the gauges stand alone."
    notes = [note] * bool(np.isnan(found[0]).any())
    return dict(zip(use.covariates, _centred(data, use, found, x, y, step), strict=True)), notes


def background_at(
    data: Observations, background: Background, x: NDArray, y: NDArray, step: int
) -> NDArray[np.float32]:
    """A step of the background as it was given, in the readings' units. NaN where it is missing."""
    spans = spans_of(data.timeline, np.full(len(x), step))
    return background.at(*spans, background.mesh.locate(data.crs, x, y))


def _learn(data: Observations, background: Background, transform: str) -> tuple[Use | None, list]:
    """The lag, shift and blur at which a background tells most that nearby gauges do not."""
    name, cells = background.name, background.mesh.locate(data.crs, data.x, data.y)
    lag = best_lag(data, background)[0]
    floor = data.value[data.value > 0].min(initial=np.inf) / 2
    use = Use(lag, 0.0, 0.0, _BLURS[0], transform, float(floor) if floor < np.inf else 1.0)
    # Rain that drifts as it falls is both late and displaced, so each can pass for the other.
    lags = dict.fromkeys([lag, 0] if data.timeline.unit == "number" else [lag, lag // 2, 0])
    found = (_shifted(data, background, use._replace(lag=each), cells) for each in lags)
    use, top = max(found, key=lambda each: each[1].correlation)
    share = 1 - top.unexplained
    if not _is_worth_having(top):
        return None, [
            f"The background {name} is left out, because it tells nothing that the nearby gauges "
            "do not. The maps are those of the gauges alone. Check its variable, times and place."
        ]
    words = f"The background {name} explains {share:.0%} of what the nearby gauges leave open."
    if use.lag:
        words += f" A reading is matched with it {lag_words(data.timeline, use.lag)}"
        words += " later." if use.lag > 0 else " earlier."
    if use.rows or use.columns:
        words += f" It fits best {np.hypot(use.rows, use.columns):.2g} cells from where it says"
        words += ", as when rain drifts on its way down, and is moved by that."
    if use.blur != _BLURS[0]:
        words += f" Its finest detail is noise, so it is blurred by {use.blur:g} of a cell's width."
    return use, [words]


def _shifted(
    data: Observations, background: Background, use: Use, cells: NDArray
) -> tuple[Use, Match]:
    """Climbs to the best shift and blur, and keeps them if they are likely to be real."""
    match = cache(_matcher(data, background, use, cells))
    best = start = 0.0, 0.0, _BLURS[0]
    for stride in (2.0, 1.0, 1.0, 0.5):
        moves = product((0, -stride, stride), repeat=2)
        near = [(best[0] + i, best[1] + j, best[2]) for i, j in moves]
        near = [each for each in near if max(map(abs, each[:2])) <= _REACH]
        best = max(near, key=lambda each: match(*each).correlation)
        best = max(((*best[:2], b) for b in _BLURS), key=lambda each: match(*each).correlation)
    real = match(*best).beats(match(*start), _LIKELY) and _is_worth_having(match(*best), _SEARCH)
    best = best if real else start
    return use._replace(rows=best[0], columns=best[1], blur=best[2]), match(*best)


def _matcher(
    data: Observations, background: Background, use: Use, cells: NDArray
) -> Callable[[float, float, float], Match]:
    """Compares a sample's readings and background, each less what its neighbours would say."""
    chosen, side = sample(data, background, cells), np.arange(-_MARGIN, _MARGIN + 1)
    site, step = data.site[chosen], data.step[chosen]
    patches = np.full((len(chosen), len(side), len(side)), np.nan, np.float32)
    spans = spans_of(data.timeline, step, use.lag)
    for points, values, index, within in background.pictures(*spans, cells[:, site], _MARGIN):
        patches[points] = _patches(values, index, np.floor(within).astype(int), side)
    centres = _MARGIN + cells[:, site] % 1
    surprise = _surprise(data, chosen)
    ours = surprise(_scaled(data.value[chosen], use))

    def match(rows: float, columns: float, blur: float) -> Match:
        at = centres + np.array([[rows], [columns]])
        theirs = _scaled(_blurred(patches, np.arange(len(site)), at, blur), use)
        return Match.of(ours, surprise(theirs))

    return match


def _surprise(data: Observations, chosen: NDArray) -> Callable[[NDArray], NDArray]:
    """Takes a value for each chosen reading, and gives it less its neighbours' in the step."""
    site, step = data.site[chosen], data.step[chosen]
    places = cartesian(data.x, data.y, data.crs)[site]
    others, weights = np.zeros((len(site), _NEIGHBOURS), int), np.zeros((len(site), _NEIGHBOURS))
    for own in pd.Series(step).groupby(step).indices.values():
        if count := min(_NEIGHBOURS, len(own) - 1):
            distance, index = KDTree(places[own]).query(places[own], np.arange(2, count + 2))
            others[own, :count], weights[own, :count] = own[index], (distance + 1e-12) ** -2

    def surprise(values: NDArray) -> NDArray:
        near = weights * np.isfinite(values)[others]
        with np.errstate(invalid="ignore"):
            left = values - (near * np.nan_to_num(values)[others]).sum(axis=1) / near.sum(axis=1)
        left[abs(left) < 1e-5 * np.nanmax(abs(values), initial=0)] = 0
        return left

    return surprise


def is_telling(data: Observations, estimates: NDArray) -> bool:
    """Whether an estimate of each reading of rain tells anything that nearby gauges do not."""
    wet = np.unique(data.step[data.value > 0])
    spread = wet[:: np.isin(data.step, wet).sum() // _MOST_READINGS + 1]
    surprise = _surprise(data, chosen := np.flatnonzero(np.isin(data.step, spread)))
    return _is_worth_having(
        Match.of(*(surprise(np.sqrt(v[chosen])) for v in (data.value, estimates)))
    )


def _is_worth_having(match: Match, penalty: float = 0.0) -> bool:
    """By its size, and by Schwarz's criterion. Neighbours' differences overlap, so count less."""
    share, worth = 1 - match.unexplained, match.worth / 1.5
    return share >= _WORTH_HAVING and share * worth >= np.log(max(worth, 8)) + penalty


def _at_readings(
    data: Observations, background: Background, use: Use, taken: set[str]
) -> tuple[Background, dict[str, NDArray]]:
    dry = background.amounts.rain and data.value.min() == 0
    wet = f"{background.name}_wet"
    use = use._replace(covariates=(background.name, wet)[: 1 + (dry and wet not in taken)])
    cells = background.mesh.locate(data.crs, data.x, data.y)[:, data.site]
    found = _seen(data, background, use, cells, data.step)
    if len(found) > 1 and not np.nanstd(found[1]) > 0.02:
        found, use = found[:1], use._replace(covariates=use.covariates[:1])
    known, lines = np.isfinite(found[0]), []
    for ours, theirs in zip(_gauged(data.value[known], use), found[:, known], strict=True):
        slope = np.std(theirs) / max(np.std(ours), 1e-12)
        lines.append((float(theirs.mean() - slope * ours.mean()), float(slope)))
    size = data.timeline.size
    with np.errstate(invalid="ignore"):
        counts = np.bincount(data.step[known], minlength=size)
        sums = [np.bincount(data.step[known], each[known], size) for each in found]
        levels = np.array(sums, float) / counts
    # A step without gauges is measured against the usual one. NaN marks one with no background.
    levels[:, np.bincount(data.step, minlength=size) == 0] = np.nanmean(levels, axis=1)[:, None]
    use = use._replace(lines=tuple(lines), levels=levels)
    values = _centred(data, use, found, data.x[data.site], data.y[data.site], data.step)
    return replace(background, use=use), dict(zip(use.covariates, values, strict=True))


def _seen(
    data: Observations, background: Background, use: Use, cells: NDArray, step: NDArray
) -> NDArray[np.float64]:
    """(covariates, points) as the background has them, and NaN where it is missing."""
    found, spans = (
        np.full((len(use.covariates), len(step)), np.nan),
        spans_of(data.timeline, step, use.lag),
    )
    for points, values, index, within in background.pictures(*spans, cells, _MARGIN):
        at = within + np.array([[use.rows], [use.columns]])
        found[0, points] = _scaled(_blurred(values, index, at, use.blur), use)
        if len(found) > 1:
            found[1, points] = _blurred(values / (values + use.trace), index, at, _WET_BLUR)
    return np.where(np.isnan(found).any(axis=0), np.nan, found)


def _centred(
    data: Observations, use: Use, found: NDArray, x: NDArray, y: NDArray, step: NDArray
) -> NDArray[np.float64]:
    """Less each step's level, and with no gaps.

    A step with no background has zeros. In a hole, a broad average of the step's gauges stands in.
    It leaves out a gauge at the place itself, whose reading would otherwise explain itself.
    """
    inside = (step >= 0) & (step < data.timeline.size)
    usual = np.nanmean(use.levels, axis=1)[:, None]
    levels = np.where(inside, use.levels[:, np.where(inside, step, 0)], usual)
    holes = np.flatnonzero(np.isnan(found[0]) & inside & np.isfinite(levels[0] + x + y))
    if len(holes):
        near = np.flatnonzero(np.isin(data.step, step[holes]))
        readings = pd.Series(near).groupby(data.step[near]).indices
        sites, (start, slope) = (
            cartesian(data.x, data.y, data.crs),
            np.array(use.lines).T[..., None],
        )
        for k, own in pd.Series(holes).groupby(step[holes]).indices.items():
            if k in readings:
                at, given = holes[own], near[readings[k]]
                ranks = np.arange(1, min(2 * _NEIGHBOURS, len(given)) + 1)
                tree = KDTree(sites[data.site[given]])
                distance, index = tree.query(cartesian(x[at], y[at], data.crs), ranks)
                weights = np.exp(-3 * (distance / (distance[:, -1:] + 1e-12)) ** 2)
                weights *= distance > 1e-6 * distance[:, -1:]
                values = start + slope * _gauged(data.value[given], use)
                with np.errstate(invalid="ignore"):
                    found[:, at] = (values[:, index] * weights).sum(axis=2) / weights.sum(axis=1)
    found = np.nan_to_num(found - levels)
    if len(use.spreads):
        # Otherwise the wettest steps' rain would count twice: in the covariate, and in the scale.
        found[0] /= use.spreads[np.where(inside, step, -1)]
    return found


def step_spreads(data: Observations, values: NDArray) -> NDArray[np.float64]:
    """How far each step's values differ, beside a typical wet step's. Last comes the usual."""
    each = pd.Series(values).groupby(data.step).var(ddof=0)
    typical = each @ each / each.sum()
    each = each.reindex(range(data.timeline.size + 1)).fillna(each.mean())
    return np.sqrt(each.to_numpy() / typical + 0.1)


def _gauged(values: NDArray, use: Use) -> NDArray[np.float64]:
    """What the covariates would be if the background were the readings."""
    wet = [values / (values + use.trace)] if len(use.covariates) > 1 else []
    return np.array([_scaled(values, use), *wet])


def _scaled(values: NDArray, use: Use) -> NDArray:
    if use.transform == "none":
        return values
    values = np.maximum(values, 0)
    return np.sqrt(values) if use.transform == "sqrt" else np.log(values + use.trace)


def _blurred(values: NDArray, index: NDArray, at: NDArray, blur: float) -> NDArray[np.float32]:
    """Gaussian averages of the pictures `index`, about the rows and columns `at`."""
    reach, found = int(np.ceil(2 * blur + 0.5)), np.empty(len(index), np.float32)
    side = np.arange(1 - reach, reach + 1)
    for first in range(0, len(index), _POINTS_AT_ONCE):
        part = slice(first, first + _POINTS_AT_ONCE)
        corner, fraction = np.divmod(at[:, part], 1)
        down, across = np.exp(-0.5 * ((side - fraction[..., None]) / blur) ** 2).astype(np.float32)
        patches = _patches(values, index[part], corner.astype(int), side)
        lacking = np.isnan(patches)
        patches[lacking] = 0
        total, lost = (np.einsum("ni,nij,nj->n", down, p, across) for p in (patches, lacking))
        whole = down.sum(axis=1) * across.sum(axis=1)
        found[part] = total / np.where(lost < 0.75 * whole, whole - lost, np.nan)
    return found


def _patches(values: NDArray, index: NDArray, corner: NDArray, side: NDArray) -> NDArray:
    """(points, side, side) of cells. The edge's cells are repeated beyond it."""
    _, height, width = values.shape
    rows, columns = (
        np.clip(k[:, None] + side, 0, n - 1) for k, n in zip(corner, (height, width), strict=True)
    )
    return values.take(((index[:, None] * height + rows) * width)[:, :, None] + columns[:, None])
