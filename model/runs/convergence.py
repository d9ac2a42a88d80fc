"""Convergence, by rank-normalised split R-hat and bulk ESS (Vehtari et al., 2021)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.special import ndtri

from isohyet.model.engines.engine import Outcome

MAX_RHAT = 1.01
MIN_ESS = 400
# Of the watched predictions, this share must meet those limits, and all must meet this one.
_SHARE, WORST_RHAT = 0.95, 1.05
_LIMITS = f"at least {MIN_ESS} effective draws and an R-hat of at most {MAX_RHAT}"
_ADVICE = {
    "running": "The sampler is still running.",
    "checkpoint": "It is still running, or was cut off and can be resumed.",
    "stopped": "It was stopped early: resume it, and let it finish.",
    "finished": "Resume it for more draws, or leave their number open, so that it runs until it "
    "converges.",
    "capped": "It reached the most draws allowed: resume it for more (Continue, or --max-draws), "
    "try another seed or transform, or use fewer components.",
}


@dataclass(frozen=True)
class Convergence:
    """The verdict on a run.

    Attributes
    ----------
    converged : bool
        Whether the run has met its stopping rule.
    verdict : str
        The same in plain words, with what to try.
    rhat, ess : dict
        Each parameter's rank-normalised split R-hat, and its bulk effective sample size.
    """

    converged: bool
    verdict: str
    rhat: dict[str, float]
    ess: dict[str, float]


def diagnose(draws: NDArray) -> tuple[NDArray, NDArray]:
    """R-hat and bulk ESS for `draws` of shape (parameters, chains, draws); NaN if too few."""
    count, _, length = draws.shape
    if length < 4:
        return np.full(count, np.nan), np.full(count, np.nan)
    half = length // 2
    split = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    folded = np.abs(split - np.median(split, axis=(1, 2), keepdims=True))
    scores = _normal_scores(split)
    with np.errstate(all="ignore"):
        rhat, ess = np.fmax(_rhat(scores), _rhat(_normal_scores(folded))), _ess(scores)
    # The persistence of a correlation that is surely negative is 0 in every draw.
    nothing = ~draws.any(axis=(1, 2))
    rhat[nothing], ess[nothing] = 1, np.prod(split.shape[1:])
    return np.nan_to_num(rhat, nan=np.inf, posinf=np.inf), np.nan_to_num(ess)


def settled(rhat: NDArray | float, ess: NDArray | float) -> NDArray[np.bool_]:
    """Which quantities meet both limits."""
    return np.logical_and(np.less_equal(rhat, MAX_RHAT), np.greater_equal(ess, MIN_ESS))


class Standing(NamedTuple):
    """How far the draws have come: the effective draws that count, and whether all is `enough`."""

    enough: bool
    ess: float
    words: str


def watches_maps(outcome: Outcome) -> bool:
    """Whether the run is judged by its maps. One saved before they were watched cannot be."""
    plan = outcome.field.plan
    return (plan.settings.until or plan.model.until) == "maps" and outcome.watched is not None


def of_maps(watched: NDArray) -> Standing:
    """The area's mean and nearly all the predictions must meet both limits, and none be far off."""
    rhat, ess = diagnose(watched)
    good = settled(rhat, ess)
    enough = bool(good[0] and good[1:].mean() >= _SHARE and rhat.max() <= WORST_RHAT)
    least = float(min(ess[0], np.quantile(ess[1:], 1 - _SHARE)))
    passed = int(good[1:].sum())
    mean = ("as has" if passed else "but") if good[0] else ("but not" if passed else "nor has")
    words = (
        f"{passed or 'none'} of the {len(good) - 1} watched predictions "
        f"{'have' if passed > 1 else 'has'} {_LIMITS}, {mean} the area's mean"
        f"{' has' * (mean == 'but')}. The worst R-hat is {rhat.max():.3f}"
    )
    return Standing(enough, least, words)


def of_parameters(rhat: NDArray, ess: NDArray, labels: dict[str, str]) -> Standing:
    names = [f"“{label}”" for label in labels.values()]
    if settled(rhat, ess).all():
        words = (
            f"R-hat at most {rhat.max():.3f}), and every parameter has at least {ess.min():,.0f}"
        )
        return Standing(True, float(ess.min()), f"the chains agree ({words} effective draws")
    words = f"{names[ess.argmin()]} has {ess.min():,.0f} effective draws"
    if rhat.max() > MAX_RHAT:
        words = (
            f"the chains disagree on {names[rhat.argmax()]} (R-hat {rhat.max():.4g}) and {words}"
        )
    return Standing(False, float(ess.min()), words)


def assess(outcome: Outcome, exact: bool = False) -> Convergence:
    """Judge an engine's draws. Those of an `exact` one are independent."""
    (chains, length), ending, maps = outcome.trace.shape[1:], outcome.ending, watches_maps(outcome)
    rhat, ess = diagnose(outcome.trace)
    found = of_parameters(rhat, ess, outcome.labels)
    if maps and outcome.watched is not None:
        found = of_maps(outcome.watched)
    converged = exact or (ending != "warming" and chains > 1 and found.enough)
    if exact:
        verdict = (
            "No convergence is needed: the posterior is in closed form, and its draws are "
            "independent."
        )
        if ending == "stopped":
            verdict += " The search for a set-up was stopped early, so a better one may exist."
    elif converged and maps:
        # The kept draws are far apart, so each counts as one.
        error = (1 / found.ess + 1 / len(outcome.field)) ** 0.5
        verdict = (
            f"Converged, for the maps: {found.words}. A mean's Monte Carlo error is at most about "
            f"{error:.0%} of its sd."
        )
        if loose := np.count_nonzero(~settled(rhat, ess)):
            verdict += (
                f" {loose} of the {len(rhat)} parameters have not mixed, and are marked. To quote "
                "them, run until the parameters have converged (--until parameters)."
            )
    elif converged:
        verdict = f"Converged, for the parameters: {found.words}."
    elif ending == "warming":
        verdict = (
            "Not converged: the sampler had not finished warming up, so these results are only a "
            "first impression. Let it run for longer."
        )
    elif chains == 1:
        verdict = "Not converged: one chain alone cannot show convergence. Run at least two."
    else:
        words = f"after {length:,} draws a chain, {found.words}"
        if not np.isfinite(ess).all():
            words = f"{length} draws a chain are too few to judge"
        need = f"Every parameter needs {_LIMITS}"
        if maps:
            need = (
                f"The mean and {_SHARE:.0%} of the predictions must, with none above {WORST_RHAT}"
            )
            need = need if np.isfinite(ess).all() else f"The maps need {_LIMITS}"
        verdict = f"Not converged: {words}. {need}. {_ADVICE[ending]}"
    if diverged := np.count_nonzero(outcome.stats.get("diverging", 0)):
        verdict += (
            f" {diverged:,} of {chains * length:,} trajectories diverged, so the draws may "
            "miss a narrow part of the posterior."
        )
    verdict = f"{verdict} {outcome.field.caveat()}".strip()
    by_name = (dict(zip(outcome.labels, values.tolist(), strict=True)) for values in (rhat, ess))
    return Convergence(converged, verdict, *by_name)


def _normal_scores(split: NDArray) -> NDArray:
    flat = split.reshape(len(split), -1)
    ordered = np.sort(flat, axis=1)
    # Tied draws, as a refused move leaves, share their mean rank.
    ranks = [
        (np.searchsorted(row, values, "left") + np.searchsorted(row, values, "right") + 1) / 2
        for row, values in zip(ordered, flat, strict=True)
    ]
    return ndtri((np.array(ranks) - 0.375) / (flat.shape[1] + 0.25)).reshape(split.shape)


def _rhat(split: NDArray) -> NDArray:
    n = split.shape[2]
    within, between = split.var(axis=2, ddof=1).mean(axis=1), split.mean(axis=2).var(axis=1, ddof=1)
    return np.sqrt((n - 1) / n + between / within)


def _ess(split: NDArray) -> NDArray:
    _, chains, n = split.shape
    power = np.abs(scipy.fft.rfft(split - split.mean(axis=2, keepdims=True), 2 * n)) ** 2
    covariance = scipy.fft.irfft(power.mean(axis=1), 2 * n)[:, :n] / n
    total = covariance[:, :1] + split.mean(axis=2).var(axis=1, ddof=1)[:, None]
    rho = 1 - (covariance[:, :1] * n / (n - 1) - covariance) / total
    rho[:, 0] = 1
    # Geyer: sum pairs of lags while they are positive, and keep them from rising.
    count = max((n - 1) // 2, 1)
    pairs = rho[:, : 2 * count].reshape(len(rho), count, 2).sum(axis=2)
    stop = np.minimum(np.cumprod(pairs > 0, axis=1).sum(axis=1), count - 1)
    summed = np.where(np.arange(count) < stop[:, None], np.minimum.accumulate(pairs, axis=1), 0)
    time = 2 * summed.sum(axis=1) - 1 + np.maximum(rho[np.arange(len(rho)), 2 * stop], 0)
    return chains * n / np.maximum(time, 1 / np.log10(chains * n))
