"""One Hamiltonian move of θ given z.

Given z, θ has half its posterior variance, so an independent draw from that conditional would leave
θ with an autocorrelation of ½. A trajectory of half a period instead reflects θ about the
conditional mean, which cancels it. The leapfrog's energy error also vanishes there.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isohyet.model.sampling.guide import Guide
from isohyet.model.sampling.target import Point, Target

MAX_LEAPS = 32
_DIVERGED = 60.0


class Tuning(NamedTuple):
    """`root` times its transpose is the inverse mass. `leaps` is the mean steps in a trajectory.

    `short` is the share of trajectories that are cut short, to get along a wall of the prior.
    """

    root: NDArray
    leaps: float
    guide: Guide | None = None
    short: float = 0.0


class Move(NamedTuple):
    """The next point, and for the warm-up: the gradient at the start, the chance that the energy
    gave the proposal, and whether it met a wall."""

    point: Point
    gradient: NDArray
    chance: float = 0.0
    walled: bool = False


def move(
    target: Target, point: Point, z: NDArray, tuning: Tuning, rng: np.random.Generator
) -> Move:
    """Propose the end of one trajectory from `point`, and accept or refuse it."""
    leaps = int(tuning.leaps + rng.random())
    if rng.random() < 0.1:
        # Finer steps now and then lead out of tails that are too stiff for the usual ones.
        leaps *= 2
    size = 2 * math.sin(rng.uniform(0.75, 1.05) * math.pi / (2 * leaps))
    if rng.random() < 0.15:
        # In a tail that is stiffer still, only a short trajectory of much finer steps is accepted.
        size *= 2 ** rng.uniform(-3, -1)
    if rng.random() < tuning.short:
        leaps, size = 1, size * 10 ** rng.uniform(-1.5, 0)
    momentum, threshold = rng.standard_normal(len(point.theta)), rng.random()

    log_density, gradient = target.log_density(point, z)
    refused = Move(point, gradient)
    energy, gain, here = 0.5 * momentum @ momentum - log_density, 0.0, point
    for leap in range(1, leaps + 1):
        momentum = momentum + 0.5 * size * (gradient @ tuning.root)
        theta = here.theta + size * (tuning.root @ momentum)
        if tuning.guide:
            reached = target.at(theta, tuning.guide.guess(theta), rough=leap < leaps)
        else:
            reached = target.at(theta, here.alpha)
        if reached is None:
            return refused
        here = reached
        log_density, gradient = target.log_density(here, z)
        momentum = momentum + 0.5 * size * (gradient @ tuning.root)
        gain = energy - (0.5 * momentum @ momentum - log_density)
        if not abs(gain) < _DIVERGED:
            return refused
    chance, walled = math.exp(min(gain, 0.0)), not target.model.allows(here.psi, here.terms)
    return Move(
        here if threshold < chance and not walled else point, refused.gradient, chance, walled
    )
