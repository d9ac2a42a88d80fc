"""Readings that the others contradict, with a likely cause.

Each gauge passes through hidden states, such as sound, stuck at zero, or a step early. Each state
says how a reading follows from the law that all the other readings give it. A fault that lasts is
therefore found even where no single reading would give it away.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr

from isohyet.model.errors import InputError
from isohyet.model.observations import reading_at
from isohyet.model.runs.predictive import Predictive
from isohyet.model.runs.run import Run, outcome_of, standing

# The least chance of a fault that is listed, and that for a reading so many sds from the expected.
_LIKELY, _UNLIKELY, _NEAR, _FAR = 0.5, 0.15, 1, 5
# A sound reading strays further than a normal law allows: it follows a mixture of normals, so many
# times as wide. Their shares are learnt from the record, and these count as so many readings.
_WIDTHS, _SHARES, _PRIOR_READINGS = np.array([0.8, 1.3, 2.1, 3.5]), (0.6, 0.35, 0.045, 0.005), 500
_ROUNDS = 3
_SOUND, _ZEROS, _BOOKED = range(3)
_MANY, _SLIP = 5, "a slipped decimal or unit"


class _State(NamedTuple):
    """A sound gauge falls into it with the chance `enter`, and stays with the chance `stay`."""

    cause: str
    enter: float
    stay: float


def check_readings(run: Run) -> pd.DataFrame:
    """The fitted readings that are doubtful. The data are never changed.

    A reading is listed if it is over 1 sd from what is expected and more likely wrong than right,
    or over 5 sd from it with a chance of 15% or more of being wrong.

    Parameters
    ----------
    run : Run
        A run of `layered` by the engine `gibbs`.

    Returns
    -------
    DataFrame
        The readings under the data's own headers, with the `probability` of a fault, what the
        other readings lead one to have `expected`, in the data's units, and the likeliest
        `cause`. The index numbers the readings of `run.observations`. `attrs` holds `notes`,
        which name the gauges with many faults, `converged` and `verdict`.

    Examples
    --------
    >>> list(check_readings(run))[-3:]
    ['probability', 'expected', 'cause']
    """
    if (law := outcome_of(run).field.left_out()) is None:
        raise InputError("Checking needs a run of the layered model by its usual engine, gibbs.")
    data, (states, chances) = run.observations, _chances(run, law.astype(float))
    transform, chance = run.plan.transform, 1 - chances[:, _SOUND]
    expected = Predictive(law[:1], law[1:] ** 2, transform)
    away = abs(data.value - expected.mean()) / np.maximum(expected.sd(), 1e-30)
    # A zero on a dry day does no harm, whatever state its gauge is in, nor one that is as expected.
    harmless = (data.value == 0) & (law[0] < transform.latent_floor) | (away < _NEAR)
    listed = np.flatnonzero((chance > np.where(away > _FAR, _UNLIKELY, _LIKELY)) & ~harmless)
    listed = listed[np.lexsort((data.step[listed], data.site[listed]))]
    causes = np.array([state.cause for state in states[1:]])[chances[listed, 1:].argmax(axis=1)]
    table = data.select(listed).to_frame().iloc[:, :5].set_axis(listed)
    added = {"probability": chance[listed], "expected": expected.mean()[listed], "cause": causes}
    table = table.rename(columns={name: f"{name}_input" for name in added}).assign(**added)
    counts = pd.crosstab(data.station[data.site[listed]], causes)
    notes = [
        f"The gauge {name} has {row.sum():,} doubtful readings, mostly as: {row.idxmax()}."
        for name, row in sorted(counts.iterrows(), key=lambda item: -item[1].sum())[:20]
        if row.sum() >= _MANY
    ]
    table.attrs = standing(run, notes)
    return table


def _chances(run: Run, law: NDArray) -> tuple[list[_State], NDArray[np.float64]]:
    """The states, and their chances by reading. The record teaches how far its sound readings
    stray and how often a decimal slips, by a few rounds of expectation and maximisation."""
    data, transform = run.observations, run.plan.transform
    dry, shares = transform.censored & (data.value == 0), np.array(_SHARES)
    parts, sound = _densities(transform.forward(data.value), law[0], law[1], dry), np.ones(len(dry))
    slips: dict[int, float] = {}
    for _ in range(_ROUNDS):
        for _ in range(15):
            counts = shares * (parts @ (sound / (shares @ parts + 1e-100)))
            shares = (counts + _PRIOR_READINGS * np.array(_SHARES)) / (
                counts.sum() + _PRIOR_READINGS
            )
        states, likelihood = _likelihoods(run, law, shares)
        states = [each._replace(enter=slips.get(k, each.enter)) for k, each in enumerate(states)]
        chances = _smoothed(states, likelihood, data.site, data.step)
        sound, wet = chances[:, _SOUND], chances[~dry].sum(axis=0)
        slips = {
            k: max(each.enter, (1 - each.stay) * wet[k] / (wet.sum() + 4 * _PRIOR_READINGS))
            for k, each in enumerate(states)
            if each.cause == _SLIP
        }
    return states, chances


def _densities(at: NDArray, mean: NDArray, sd: NDArray, dry: NDArray) -> NDArray[np.float64]:
    """(widths, readings). A dry reading has its chance."""
    z = (at - mean) / sd / _WIDTHS[:, None]
    found = np.exp(-(z**2) / 2) / (math.sqrt(2 * math.pi) * sd * _WIDTHS[:, None])
    found[:, dry] = ndtr(z[:, dry])
    return found


def _roundness(values: NDArray) -> NDArray[np.float64]:
    """How much likelier each value's last digit is if its decimal has slipped to the right."""
    read = values[values != 0]
    for decimals in range(4):
        if np.mean(abs(read * 10**decimals % 1 - 0.5) > 0.499) > 0.95:
            ends = np.rint(values * 10**decimals) % 10 == 0
            share = np.clip(ends[values != 0].mean(), 0.1, 0.9)
            return np.where(values == 0, 1, np.where(ends, 0.9 / share, 0.1 / (1 - share)))
    return np.ones(len(values))


def _likelihoods(run: Run, law: NDArray, shares: NDArray) -> tuple[list[_State], NDArray]:
    """The states, and each reading's likelihood in each."""
    data, transform = run.observations, run.plan.transform
    amounts, latent = transform.floor is not None, transform.forward(data.value)
    dry = transform.censored & (data.value == 0)

    def density(at: NDArray, mean: NDArray, sd: NDArray) -> Any:
        return shares @ _densities(at, mean, sd, dry)

    def scaled(factor: float) -> NDArray:
        true = transform.forward(data.value / factor)
        slope = {"none": 1 / factor, "sqrt": factor**-0.5, "log": 1.0}[transform.name]
        return density(true, *law) * np.where(dry, 1, slope)

    def shifted(lag: int) -> NDArray:
        other = reading_at(data.step, data.site, data.step + lag, data.site)
        return np.where(other < 0, anything, density(latent, law[0, other], 1.3 * law[1, other]))

    centre, width = latent[~dry].mean(), 1.5 * latent[~dry].std()
    anything = np.where(
        dry, dry.mean(), (1 - dry.mean()) * (2 + ((latent - centre) / width) ** 2) ** -1.5 / width
    )
    zero, step = 1.0 * (data.value == 0), "a step out of time"
    # Without a model of dry readings a zero has a density, which is over the gauge's resolution.
    zero = zero if transform.censored else zero / (0.05 * width)
    found = [
        (_State("", 0, 0), density(latent, *law)),
        (_State("a false zero", 1e-3, 0.7), zero * amounts),
        (
            _State("several steps' rain booked on one", 0, 0),
            amounts * ~dry * anything * 2 * (latent > law[0]),
        ),
        (_State("a stray reading", 3e-4, 0.2), anything * ~dry),
        *((_State(step, 1e-4, 0.95), shifted(lag)) for lag in (1, -1)),
        (_State(_SLIP, 3e-4, 0.3), scaled(10) * _roundness(data.value)),
        (_State(_SLIP, 3e-4, 0.3), scaled(0.1)),
        *((_State(_SLIP, 1e-4, 0.3), scaled(factor)) for factor in (25.4, 1 / 25.4)),
    ]
    for sign in (1, -1):
        offset = (
            scaled(2.0**sign)
            if amounts
            else density(latent, law[0] + 4 * sign * law[1], 1.5 * law[1])
        )
        found.append((_State("a lasting shift", 1e-5, 0.97), offset))
    return [state for state, _ in found], np.column_stack([each for _, each in found]) + 1e-100


def _smoothed(
    states: list[_State], likelihood: NDArray, site: NDArray, step: NDArray
) -> NDArray[np.float64]:
    """Each state's chance at each reading, by the forward and backward passes along every gauge."""
    moves = np.diag([state.stay for state in states])
    moves[_SOUND], moves[_ZEROS, _BOOKED] = [state.enter for state in states], 0.15
    moves[:, _SOUND] = 1 - moves[:, 1:].sum(axis=1)
    chances, sites = np.empty_like(likelihood), site.max() + 1
    parts = np.split(np.arange(len(step)), np.flatnonzero(np.diff(step)) + 1)
    ahead = np.tile(np.linalg.matrix_power(moves, 1000)[_SOUND], (sites, 1))
    for part in parts:
        chances[part] = found = _normalised(ahead[site[part]] * likelihood[part])
        ahead[site[part]] = found @ moves
    behind = np.ones((sites, len(states)))
    for part in reversed(parts):
        chances[part] = _normalised(chances[part] * behind[site[part]])
        behind[site[part]] = _normalised((behind[site[part]] * likelihood[part]) @ moves.T)
    return chances


def _normalised(rows: NDArray) -> NDArray[np.float64]:
    return rows / rows.sum(axis=1, keepdims=True)
