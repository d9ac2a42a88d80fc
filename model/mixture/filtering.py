"""The Kalman filter with an unknown variance, and the marginal likelihood (§3.2)."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from isohyet.model.mixture.algebra import cholesky, whiten
from isohyet.model.mixture.dynamics import Dynamics
from isohyet.model.mixture.readings import Collapsed

# A step's count of readings, and its forecast's standardised squared error and log-determinant.
Score = tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class Filtered:
    """The state at each step given the readings up to it. Covariances are multiples of σ²."""

    means: NDArray[np.float64]
    covariances: NDArray[np.float64]
    scores: NDArray[np.float64]  # (steps, 3), a Score each

    def __len__(self) -> int:
        return len(self.means)

    def until(self, steps: int) -> "Filtered":
        """The first so many steps."""
        return Filtered(self.means[:steps], self.covariances[:steps], self.scores[:steps])

    @cached_property
    def anchors(self) -> NDArray[np.int64]:
        """For each step, the last one up to it that had readings."""
        return np.maximum.accumulate(np.arange(len(self)) * (self.scores[:, 0] > 0))

    def forecast(self, dynamics: Dynamics, origin: int, step: int) -> tuple[NDArray, NDArray]:
        """The state's mean and covariance at `step`, given the readings up to `origin`."""
        anchor = int(self.anchors[origin])
        mean, covariance = self.means[anchor], self.covariances[anchor]
        return dynamics.move(mean, step - anchor), dynamics.ahead(covariance, step - anchor)


def run_filter(
    dynamics: Dynamics, steps: Iterable[Collapsed | None], size: int, past: Filtered | None = None
) -> Filtered:
    """Filter a record of `size` steps. With `past`, `steps` are only those that follow it."""
    states, first = dynamics.size, len(past) if past else 0
    found = Filtered(
        np.empty((size, states)), np.empty((size, states, states)), np.empty((size, 3))
    )
    if past:
        found.means[:first], found.covariances[:first] = past.means, past.covariances
        found.scores[:first] = past.scores
    for t, moments in enumerate(forward(dynamics, steps, past), first):
        found.means[t], found.covariances[t], found.scores[t] = moments
    return found


def forward(
    dynamics: Dynamics, steps: Iterable[Collapsed | None], past: Filtered | None = None
) -> Iterator[tuple[NDArray, NDArray, Score]]:
    """Each step's filtered mean and covariance, and its score."""
    anchor, last = 0, (np.zeros(dynamics.size), dynamics.prior())
    if past:
        anchor = int(past.anchors[-1])
        last = past.means[anchor], past.covariances[anchor]
    for t, step in enumerate(steps, len(past) if past else 0):
        mean, covariance = dynamics.move(last[0], t - anchor), dynamics.ahead(last[1], t - anchor)
        if step is None:
            yield mean, covariance, (0, 0, 0)
            continue
        design = dynamics.design(step.functions, t)
        cross = design @ covariance
        spread = cross @ design.T
        spread.flat[:: len(spread) + 1] += 1
        factor = cholesky(spread)
        gain = whiten(factor, cross)
        error = whiten(factor, (step.values - design @ mean)[:, None])[:, 0]
        anchor, last = t, (mean + error @ gain, covariance - gain.T @ gain)
        log_det = step.log_det + 2 * np.log(factor.diagonal()).sum()
        yield *last, (step.count, step.squares + float(error @ error), log_det)


def variance_posterior(scores: NDArray, guess: float) -> tuple[float, float]:
    """n and d of σ² ~ IG(n/2, d/2), after the prior IG(1/2, guess/2)."""
    count, squares, _ = scores.sum(axis=0).tolist()
    return 1 + count, guess + squares


def log_evidence(scores: NDArray, guess: float) -> float:
    """The log marginal likelihood of the latent values: the product of the forecast densities."""
    n, d = variance_posterior(scores, guess)
    constant = math.lgamma(n / 2) - math.lgamma(0.5) - (n - 1) / 2 * math.log(math.pi)
    return constant + (math.log(guess) - n * math.log(d) - float(scores[:, 2].sum())) / 2
