"""Draws of `layered` at the gauges, carried to any places and steps by local kriging."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from isohyet.model.compiled import in_halves, strict_kernel
from isohyet.model.covariance import local
from isohyet.model.models.layered.laws import sheet_parameters
from isohyet.model.models.layered.network import (
    GAIN,
    RANGE,
    SCALE,
    SHEET_SMOOTHNESS,
    TYPICAL_SCALE,
    Network,
)
from isohyet.model.models.layered.priors import MAX_SMOOTHNESS
from isohyet.model.models.layered.simulation import WAVES, Noise, Waves, keys_of
from isohyet.model.models.layered.spots import Spots
from isohyet.model.models.layered.state import Draw
from isohyet.model.models.layered.stencil import Stencil, laws_of
from isohyet.model.observations import Points

# The streams of `Noise`. Each sheet has a hundred of its own after these.
_STEP, _FIELD, _SUBGRID, _WHITE, _SHEETS = range(5)
_PLACES_AT_ONCE, _STEPS_AT_ONCE = 4000, 32
_SETS_KEPT, _BYTES_KEPT = 6, 4e8


class Prediction:
    """Some of a run's draws, whose `numbers` those are. With a `seed` all but the measurement noise
    is simulated into the mean, jointly over the points of every call."""

    def __init__(
        self, network: Network, draws: Sequence[Draw], numbers: NDArray, seed: int | None = None
    ) -> None:
        self._network, self._draws, self._numbers = network, draws, numbers
        self._noise = None if seed is None else Noise(seed, numbers)
        self._constants, self._tables = map(
            np.array, zip(*(network.weather_law(d.shared) for d in draws), strict=True)
        )
        self._known: dict[Spots, tuple[NDArray, ...]] = {}

    def __len__(self) -> int:
        return len(self._draws)

    def stencil(self, points: Points) -> Stencil:
        """A map's places come again at every step, so those of the last calls are remembered."""
        return Stencil(self._network, points, self._known)

    def at(self, stencil: Stencil) -> NDArray[np.float32]:
        """(3, draws, points): the mean, the variance of what lasts, and that of all the rest."""
        network, spots = self._network, stencil.spots
        theta = self.parameters(stencil.steps)
        laws = laws_of(np.ascontiguousarray(theta[..., RANGE:]), self._constants, self._tables)
        scale, subgrid = np.exp(theta[..., [SCALE]]), laws[..., local.SUBGRID]
        outer = scale / TYPICAL_SCALE if network.multiplicative else 1.0
        # Bursts fall on other draws at each step, or they would all add up in a total.
        turns = (np.arange(len(self))[:, None] + stencil.steps) % len(self)
        noise = laws[..., local.NUGGET] - subgrid + self._bursts[turns]
        by_step = np.dstack([scale, subgrid, laws[..., local.NUGGET], noise])
        by_step = np.dstack([by_step, theta[..., : GAIN + 1] * outer]).astype(np.float32)
        by_draw = by_step, *self._lasting(spots), *self._weather(stencil, laws)
        where = stencil.run, stencil.place, stencil.target, spots.weights, spots.site
        given = *where, stencil.design, stencil.regressors, network.origin, self._noise is None
        found = np.empty((3, len(self), len(stencil.run)), np.float32)

        def work(own: slice) -> None:
            _add_up(*given, *(each[own] for each in by_draw), *found[:, own])

        in_halves(work, len(self), 10 * len(stencil.run))
        return found

    def _lasting(self, spots: Spots) -> tuple[NDArray, ...]:
        """The sheets' means and variances, and v."""
        known = dict(self._known)  # A copy, since several threads may be drawing maps.
        if (found := known.pop(spots, None)) is None:
            # Room is made first, so that two large sets are never held at once.
            each = 4 * len(self) * (2 * len(self._network.sheets) + 1)
            while known and (
                len(known) >= _SETS_KEPT
                or each * sum(len(kept.site) for kept in (spots, *known)) > _BYTES_KEPT
            ):
                del known[next(iter(known))]
            self._known = known
            logs = np.array([d.spread for d in self._draws], np.float32) @ spots.variance_design.T
            found = *self._sheets(spots), np.exp(logs, out=logs)
        self._known = known | {spots: found}
        return found

    def parameters(self, steps: NDArray) -> NDArray[np.float64]:
        """(draws, steps, parameters). Outside the record they are carried on by their law."""
        network, nearest = self._network, np.clip(steps, 0, self._network.steps - 1)
        theta = np.array([draw.theta[nearest] for draw in self._draws], float)
        if not (outside := steps != nearest).any():
            return theta
        ends, steps, laws = (
            nearest[outside],
            steps[outside],
            [draw.step_law() for draw in self._draws],
        )
        # Pairs of draws move in opposite ways, so that a forecast's mean has little noise.
        noise, sign = Noise(0, self._numbers // 2), 1 - 2 * (self._numbers[:, None, None] % 2)
        both, p = np.concatenate([steps, ends]), np.array([law.correlation for law in laws])
        paths = [noise.at(_STEP, each, np.full(len(both), j), both) for j, each in enumerate(p.T)]
        there, here = np.split(sign * np.stack(paths, axis=2), 2, axis=1)
        kept = p[:, None] ** abs(steps - ends)[:, None]
        for d, law in enumerate(laws):
            series = kept[d] * law.series(theta[d, outside], network.seasons(ends))
            found = (
                law.mean(network.seasons(steps)) + series + law.sd * (there[d] - kept[d] * here[d])
            )
            theta[d, outside] = found + found[:, :1] * law.coefficients[:, -1]
        return theta

    @cached_property
    def _bursts(self) -> NDArray[np.float64]:
        """The variance that bursts add, put on as large a share of the draws as of the readings."""
        share, sd = np.array([draw.tails[:2] for draw in self._draws]).mean(axis=0)
        count = max(round(share * len(self._draws)), 1)
        found = np.zeros(len(self._draws))
        found[np.arange(count) * len(found) // count] = share * len(found) / count * sd**2
        return found

    def _weather(self, stencil: Stencil, laws: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """Its mean and variance at the targets, and by point any draw of its sub-grid part."""
        values = np.zeros((len(laws), len(stencil.members)), np.float32)
        values[:, stencil.is_reading] = [
            -draw.weather[stencil.used] * np.float32(draw.unit) for draw in self._draws
        ]
        own = np.zeros((len(laws), len(stencil.run) if self._noise else 0), np.float32)
        if self._noise:
            values += self._simulated(stencil, laws, self._noise)
            unseen = stencil.spots.site[stencil.place] < 0
            keys = keys_of(*stencil.spots.places[:2])[stencil.place[unseen]]
            memory, steps = self._constants[:, local.SUBGRID_PERSISTENCE], stencil.run[unseen]
            own[:, unseen] = self._noise.at(_SUBGRID, memory, keys, stencil.steps[steps])
        return *stencil.krige(laws, self._tables, values), own

    def _simulated(self, stencil: Stencil, laws: NDArray, noise: Noise) -> NDArray[np.float32]:
        """Weather from the prior at every member, under the law of the run that it is in."""
        members, times, constants = stencil.members, stencil.times, self._constants
        found, gauged = np.zeros((len(laws), len(members)), np.float32), members[:, local.SITE] >= 0
        run = np.repeat(np.arange(len(stencil.steps)), np.diff(stencil.bounds))[gauged]
        subgrid, where = laws[:, run, local.SUBGRID], (members[gauged, local.SITE], times[gauged])
        white = (laws[:, run, local.NUGGET] - subgrid) * stencil.is_reading[gauged]
        found[:, gauged] = np.sqrt(subgrid) * noise.at(
            _SUBGRID, constants[:, local.SUBGRID_PERSISTENCE], *where
        )
        found[:, gauged] += np.sqrt(white) * noise.at(_WHITE, 0.0, *where)
        nu = constants[:, local.NU]
        tables = np.array([local.matern_table(each + 1) for each in nu])
        for first in range(0, len(stencil.steps), _STEPS_AT_ONCE):
            runs = range(first, min(first + _STEPS_AT_ONCE, len(stencil.steps)))
            needed = np.unique(times[stencil.bounds[first] : stencil.bounds[runs.stop]])
            keys, steps = np.repeat(np.arange(2 * WAVES), len(needed)), np.tile(needed, 2 * WAVES)
            heights = noise.at(_FIELD, constants[:, local.PERSISTENCE], keys, steps)
            heights = np.ascontiguousarray(
                heights.reshape(len(laws), 2 * WAVES, -1).transpose(2, 0, 1)
            )
            for k in runs:
                sd, own = (
                    self._waves.amplitudes(laws[:, k], nu, tables),
                    np.arange(*stencil.bounds[k : k + 2]),
                )
                for time in np.unique(times[own]):
                    at = own[times[own] == time]
                    found[:, at] += self._summed(
                        sd * heights[np.searchsorted(needed, time)], members[at]
                    )
        return found

    def _summed(self, heights: NDArray, members: NDArray) -> NDArray[np.float32]:
        parts = np.split(members, range(_PLACES_AT_ONCE, len(members), _PLACES_AT_ONCE))
        return np.hstack(
            [heights @ self._waves.basis(part[:, local.X], part[:, local.Y]) for part in parts]
        )

    @cached_property
    def _waves(self) -> Waves:
        return Waves(self._network.plan.lattice.diagonal, self._network.blur)

    def _sheets(self, spots: Spots) -> tuple[NDArray, NDArray]:
        """Each sheet's mean and variance, as (draws, sheets, places)."""
        network, draws, unseen = self._network, self._draws, spots.site < 0
        mean, variance = np.zeros((2, len(draws), len(network.sheets), len(unseen)), np.float32)
        coefficients, first = np.array([draw.coefficients for draw in draws]), 0
        for k, sheet in enumerate(network.sheets):
            design = network.sheet_design(sheet, spots.places)
            mean[:, k] = coefficients[:, first : (first := first + design.shape[1])] @ design.T
            mean[:, k] += [draw.fields[k, spots.site] * ~unseen - draw.offsets[k] for draw in draws]
        if not unseen.any():
            return mean, variance
        (members, features, neighbours), count = spots.among_sites, len(network.sites.x)
        places = local.places_of(neighbours, np.arange(count, len(members)))

        def krige(sheets: list[int], parameters: NDArray, simulated: Any, own: slice) -> None:
            factor = np.empty(places.shape, np.float32)
            for d in range(len(draws))[own]:
                table, law, tables = network.sheet_law(parameters[d], members, features)
                local.regress(table, count, neighbours, law, tables, factor)
                for j, k in enumerate(sheets):
                    values = simulated[j][d] if simulated else np.zeros(len(members), np.float32)
                    values[:count] -= draws[d].fields[k]
                    mean[d, k, unseen] += local.whiten(factor, places, values) / factor[:, 0]
                    if not simulated:
                        variance[d, k, unseen] = np.exp(2 * parameters[d, 0]) / factor[:, 0] ** 2

        for name, part in sheet_parameters(network).items():
            own = [k for k, sheet in enumerate(network.sheets) if sheet.component == name]
            parameters = np.array([draw.sheets[part] for draw in draws])
            simulated = self._noise and [
                self._simulated_sheet(spots, parameters, k, self._noise) for k in own
            ]
            in_halves(partial(krige, own, parameters, simulated), len(draws), 500 * len(places))
        return mean, variance

    def _simulated_sheet(
        self, spots: Spots, parameters: NDArray, k: int, noise: Noise
    ) -> NDArray[np.float32]:
        """(draws, sites and then unseen places): sheet k's field, from its prior."""
        members, features, _ = spots.among_sites
        each = [self._network.sheet_law(row, members, features) for row in parameters]
        tables, laws = np.array([own[0] for own in each]), np.array([own[1] for own in each])
        nu, stream = MAX_SMOOTHNESS * expit(parameters[:, SHEET_SMOOTHNESS]), _SHEETS + 100 * k

        def field(laws: NDArray, nu: NDArray, stream: int) -> NDArray:
            sd = self._waves.amplitudes(laws, nu, np.array([local.matern_table(n + 1) for n in nu]))
            return self._summed(sd * noise.at(stream, 0.0, np.arange(2 * WAVES), 0), members)

        found = tables[..., local.SIZE] * field(laws, nu, stream)
        white = noise.at(stream + 1, 0.0, keys_of(*members[:, [local.X, local.Y, local.SITE]].T), 0)
        found += np.sqrt(tables[..., local.OWN_NUGGET] * laws[:, local.NUGGET, None]) * white
        plain = np.zeros_like(laws)
        plain[:, local.XX] = plain[:, local.YY] = laws[:, local.KAPPA_LOADS]
        plain[:, local.FIELD] = 1
        for column in range(local.LOADS, tables.shape[2]):
            found += tables[..., column] * field(plain, np.ones(len(nu)), stream + column)
        return (found * np.exp(parameters[:, :1])).astype(np.float32)


@strict_kernel
def _add_up(
    run: NDArray,
    place: NDArray,
    target: NDArray,
    weights: NDArray,
    site: NDArray,
    design: NDArray,
    regressors: NDArray,
    origin: float,
    marginal: bool,
    by_step: NDArray,
    sheets: NDArray,
    doubts: NDArray,
    spread: NDArray,
    weather: NDArray,
    unknown: NDArray,
    own: NDArray,
    mean: NDArray,
    lasting: NDArray,
    passing: NDArray,
) -> None:
    """The model's sum. `by_step` has the scale, three variances, the slopes and the gain."""
    zero, last = np.float32(0), design.shape[1] - 1
    for d in range(len(mean)):
        for i in range(len(run)):
            t, p = np.uint64(run[i]), np.uint64(place[i])
            found, left, variance = zero, zero, zero
            for k in range(target.shape[1]):
                found += weights[p, k] * weather[d, target[i, k]]
                left += weights[p, k] * unknown[d, target[i, k]]
            if marginal:
                left = max(
                    left + by_step[d, t, 1] - (by_step[d, t, 2] if site[p] >= 0 else zero), zero
                )
            else:
                found, left = found + np.sqrt(by_step[d, t, 1]) * own[d, i], zero
            size = by_step[d, t, 0] * spread[d, p]
            found *= size
            for k in range(last):
                found += by_step[d, t, 4 + k] * design[i, k]
            for k in range(regressors.shape[1]):
                times = by_step[d, t, 4 + last] * regressors[i, k]
                found += times * sheets[d, k, p]
                variance += times * times * doubts[d, k, p]
            mean[d, i], lasting[d, i] = origin + found, variance
            passing[d, i] = size * size * (left + by_step[d, t, 3])
