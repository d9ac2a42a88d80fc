"""From a random start to a tuned sampler: Fisher scoring, then adaptation."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from isohyet.model.planning import Plan
from isohyet.model.sampling.guide import Guide, build_guide
from isohyet.model.sampling.hmc import MAX_LEAPS, Tuning
from isohyet.model.sampling.target import Point, Target

_MOST_CLIMBS = 40
_ACCEPTANCE = 0.8


def length(plan: Plan) -> int:
    """How long to warm up. Many readings make a posterior nearly normal, and quick to tune to."""
    if plan.settings.tune is not None:
        return plan.settings.tune
    readings = len(plan.observations)
    if readings < 2000:
        return 200
    return 120 if readings < 20_000 else 60


def climb(
    target: Target,
    rng: np.random.Generator,
    refill: Callable[[Point], Point],
) -> Iterator[Point]:
    """Step towards the mode by stochastic Fisher scoring, until noise rules the gradient.

    `refill` redraws whatever else the density depends on, before each step.
    """
    theta = target.model.initial(rng)
    target.refresh(theta)
    point, built, settled = target.require(theta), theta, 0
    yield point
    for _ in range(_MOST_CLIMBS):
        point = refill(point)
        z = target.simulate(point, rng)[1]
        log_density, gradient = target.log_density(point, z)
        curvature = target.information(point, z) + 2 * target.prior_curvature(point.theta)
        if not settled:
            held = list(target.model.held_at_first)
            curvature[held, held] += 1e6
        # At the mode the squared gradient, in these units, is about half the dimension.
        settled += gradient @ np.linalg.solve(curvature, gradient) < 1.5 * len(theta)
        for step in _shrinking_steps(curvature, gradient):
            reached = target.at(point.theta + step, point.alpha)
            if reached is None or not target.model.allows(reached.psi, reached.terms):
                continue
            if target.log_density(reached, z)[0] > log_density:
                point = reached
                break
        change = point.theta - built
        if change @ curvature @ change > 0.03 * len(z):
            target.refresh(built := point.theta)
        yield point
        if settled >= 4:
            return


def disperse(target: Target, point: Point, tuning: Tuning, rng: np.random.Generator) -> Point:
    """Jump about two posterior standard deviations away, so that chains start apart."""
    for scale in (3.0, 2.0, 1.0):
        jump = scale * tuning.root @ rng.standard_normal(len(point.theta))
        reached = target.at(point.theta + jump / max(1, abs(jump).max()), point.alpha)
        if reached is not None and target.model.allows(reached.psi, reached.terms):
            return reached
    return point


def _shrinking_steps(curvature: NDArray, gradient: NDArray) -> Iterator[NDArray]:
    """Newton steps within ever smaller trust regions."""
    scales, axes = np.linalg.eigh(curvature)
    ridge, radius = 0.0, 1.5
    for _ in range(6):
        while np.linalg.norm(step := axes @ (gradient @ axes / (scales + ridge))) > radius:
            ridge = 1.3 * ridge + 0.1
        yield step
        radius = float(np.linalg.norm(step)) / 2.5


class Adaptation:
    """Learns the mass matrix, the leapfrog's steps and the guide, over `length` iterations."""

    def __init__(self, target: Target, point: Point, z: NDArray, length: int) -> None:
        self._length, self._walls = length, 0.0
        self._thetas, self._log_leaps = [point.theta], [np.log(4.0)]
        self._gradients: list[NDArray] = []
        target.refresh(point.theta)
        rough = _root(_curvature(target, point, z, None))
        self._curvatures = [_curvature(target, point, z, rough)]
        self.tuning = self._tuning(None)

    def update(self, target: Target, point: Point, z: NDArray, chance: float, walled: bool) -> None:
        """Learn from an iteration that began at `point` with `z`. See `hmc.move` for the rest."""
        done, guide = len(self._thetas), self.tuning.guide
        self._thetas.append(point.theta)
        self._gradients.append(target.log_density(point, z)[1])
        self._walls += 0.05 * (walled - self._walls)
        if done % 4 == 0:
            self._curvatures.append(_curvature(target, point, z, _root(self._mass())))
        leaps = self._log_leaps[-1] + (_ACCEPTANCE - chance) / np.sqrt(done + 4)
        self._log_leaps.append(np.clip(leaps, np.log(2.5), np.log(MAX_LEAPS)))
        if done == self._length:
            self._log_leaps.append(np.mean(self._log_leaps[done // 2 :]))
        if done >= 8 and done in (self._length // 5, self._length * 3 // 4):
            centre = np.mean(self._thetas[done // 4 :], axis=0)
            if target.at(centre, point.alpha) is None:
                centre = point.theta
            target.refresh(centre)
            # Dry readings change y at every iteration, and S⁻¹y with it.
            if not target.model.plan.transform.censored:
                guide = build_guide(target, centre, self._mass(), point.alpha)
        self.tuning = self._tuning(guide)

    def _mass(self) -> NDArray:
        return np.mean(self._curvatures[len(self._curvatures) // 5 :], axis=0)

    def _tuning(self, guide: Guide | None) -> Tuning:
        root = _root(self._mass())
        # Along a bent ridge θ spreads further than its curvature says. Go part of the way to the
        # spread that was seen, as far as the number of draws can vouch for it.
        seen = np.array(self._thetas[len(self._thetas) // 5 :])
        if len(seen) > 2 * len(root):
            spread, axes = np.linalg.eigh(
                np.cov(np.linalg.solve(root, seen.T)).reshape(root.shape) / 2
            )
            trust = len(seen) / (len(seen) + 4 * len(root))
            root = root @ axes * np.maximum(spread, 1) ** (0.4 * trust)
            # The gradient's variance is the true mean curvature. Heed what stands out of its noise.
            pulls = np.array(self._gradients[len(self._gradients) // 5 :]) @ root
            stiffness, axes = np.linalg.eigh(pulls.T @ pulls / len(pulls))
            noise = (1 + np.sqrt(len(root) / len(pulls))) ** 2
            root = root @ axes / np.sqrt(np.maximum(stiffness / noise, 1))
        return Tuning(root, float(np.exp(self._log_leaps[-1])), guide, max(self._walls - 0.2, 0))


def _curvature(target: Target, point: Point, z: NDArray, root: NDArray | None) -> NDArray:
    curvature = target.information(point, z, root) + target.prior_curvature(point.theta)
    # A variance that the data do not want falls like −exp(θ), with a curvature that the Fisher
    # information misses. It equals the slope, which there balances the prior's.
    sizes = list(target.model.log_variances)
    curvature[sizes, sizes] += np.maximum(point.slope[sizes], 0)
    return curvature


def _root(mass: NDArray) -> NDArray:
    """The principal axes, each one conditional standard deviation long, as columns."""
    scales, axes = np.linalg.eigh(mass)
    return axes / np.sqrt(scales)
