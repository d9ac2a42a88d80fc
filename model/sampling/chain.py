"""One Markov chain: its state, its iterations, and what it keeps of them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from isohyet.model.covariance.layout import State, lay_out
from isohyet.model.covariance.vecchia import site_neighbours
from isohyet.model.models import model_at
from isohyet.model.planning import Plan
from isohyet.model.runs.draws import Draw
from isohyet.model.sampling import hmc, warmup
from isohyet.model.sampling.dry import DryReadings
from isohyet.model.sampling.target import TOLERANCE, Point, Target

# The bytes that a run's kept draws may take, and the limits on their number.
_BUDGET, _FEWEST, _MOST = 160e6, 64, 400


class Problem:
    """What all the chains of one fit share, and none of them changes."""

    def __init__(self, plan: Plan, tolerance: float = TOLERANCE) -> None:
        data, settings = plan.observations, plan.settings
        self.plan, self.tolerance = plan, tolerance
        self.model, self.layout = model_at(plan), lay_out(plan)
        self.candidates = site_neighbours(*plan.projection.forward(data.x, data.y))
        self.tune = warmup.length(plan)
        total = np.clip(_BUDGET / (2 * plan.latent_size), _FEWEST, _MOST)
        self.capacity = 2 * max(1, int(total / settings.chains / 2))


@dataclass(frozen=True)
class Record:
    """What a chain has produced over its last `count` iterations.

    `kept` is every `stride`-th draw of the state. `layers` and `coefficients` sum the state's
    conditional mean, so memory does not grow with the length of the run. `row` is the latest row
    of the trace. A record never changes, so other threads may read it.
    """

    layers: NDArray[np.float64]
    coefficients: NDArray[np.float64]
    row: NDArray[np.float64]
    count: int
    stride: int
    kept: list[Draw]


class Chain:
    """Call `advance` again and again: first it climbs from a random start, then it iterates.

    `trace` has a row for each iteration, warm-up included: the model's report, then the
    standardised regression coefficients.
    """

    point: Point

    def __init__(self, problem: Problem, index: int) -> None:
        plan, model = problem.plan, problem.model
        self.problem = problem
        self.trace: list[NDArray] = []
        self.record: Record | None = None
        self.adaptation: warmup.Adaptation | None = None
        self.rng = np.random.default_rng([plan.settings.seed, index])
        y = plan.transform.forward(plan.observations.value)
        self.target = Target(model, problem.layout, problem.candidates, y, problem.tolerance)
        self._dry = DryReadings(plan, problem.layout) if plan.transform.censored else None
        self._climb = warmup.climb(self.target, self.rng, self._refill)

    def advance(self) -> None:
        """Take one step of the climb, or make one iteration."""
        target, rng, tune = self.target, self.rng, self.problem.tune
        with np.errstate(all="ignore"):  # Wild proposals overflow, and are then refused.
            if self.adaptation is not None:
                self._iterate(self.adaptation)
            elif (point := next(self._climb, None)) is not None:
                self.point = point
                self.record = self._keep(None, *target.simulate(point, rng))
            else:
                z = target.simulate(self.point, rng)[1]
                self.adaptation = warmup.Adaptation(target, self.point, z, tune)
                self.point = warmup.disperse(target, self.point, self.adaptation.tuning, rng)

    def _iterate(self, adaptation: warmup.Adaptation) -> None:
        done, tune = len(self.trace), self.problem.tune
        simulated, z = self.target.simulate(self.point, self.rng)
        # Maps during warm-up forget their start, and the final ones forget the warm-up.
        record = self._keep(None if done in (0, tune // 4, tune) else self.record, simulated, z)
        moved, chance, walled = hmc.move(self.target, self.point, z, adaptation.tuning, self.rng)
        if done < tune:
            adaptation.update(self.target, self.point, z, chance, walled)
        self.point, self.record = self._refill(moved), record
        self.trace.append(record.row)

    def _refill(self, point: Point) -> Point:
        """Draw the latent values of dry readings afresh, if there are any."""
        if self._dry is None:
            return point
        target = self.target
        state = target.conditional_draw(point, *target.simulate(point, self.rng))
        target.y = self._dry.redraw(point.terms, state, target.y, self.rng)
        return target.require(point.theta)

    def _keep(self, record: Record | None, simulated: State, z: NDArray) -> Record:
        point, layout = self.point, self.problem.layout
        layers, coefficients = (part.astype(float) for part in self.target.conditional_mean(point))
        count, stride, kept = 0, 1, list[Draw]()
        if record is not None:
            layers += record.layers
            coefficients += record.coefficients
            count, stride, kept = record.count, record.stride, record.kept
        if count % stride == 0 and len(kept) == self.problem.capacity:
            kept, stride = kept[::2], 2 * stride
        if count % stride == 0:
            draw = self.target.conditional_draw(point, simulated, z)
            kept = [*kept, Draw.pack(point.psi, draw, layout.table)]
        shift = layout.design_variance * (layout.design @ (point.alpha - z))
        report = self.problem.model.report(point.psi, point.terms)
        row = np.concatenate([report, simulated.coefficients + shift])
        return Record(layers, coefficients, row, count + 1, stride, kept)
