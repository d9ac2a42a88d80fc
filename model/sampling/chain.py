"""One Markov chain: its iterations, and what it keeps of them."""

import numpy as np
from numpy.typing import NDArray

from isohyet.model.covariance.layout import State, lay_out
from isohyet.model.covariance.vecchia import site_neighbours
from isohyet.model.models import model_at
from isohyet.model.planning.plan import Plan
from isohyet.model.runs.draws import Draw
from isohyet.model.sampling import hmc, warmup
from isohyet.model.sampling.dry import DryReadings
from isohyet.model.sampling.position import Position, Record
from isohyet.model.sampling.target import TOLERANCE, Point, Target


class Problem:
    """What all the chains of one fit share, and none of them changes."""

    def __init__(self, plan: Plan, tolerance: float = TOLERANCE) -> None:
        data = plan.observations
        self.plan, self.tolerance = plan, tolerance
        self.model, self.layout = model_at(plan), lay_out(plan)
        self.candidates = site_neighbours(*plan.projection.forward(data.x, data.y), data.step)
        self.tune, self.capacity = warmup.length(plan), plan.kept_draws


class Chain:
    """The work space of chain number `index`.

    From a random start it climbs towards the mode, then it iterates. Going on from a position
    gives the same draws whether or not this object made it, though it is quicker if it did.
    """

    def __init__(self, problem: Problem, index: int) -> None:
        plan, model = problem.plan, problem.model
        self.problem = problem
        self.rng = np.random.default_rng([plan.settings.seed, index])
        y = plan.transform.forward(plan.observations.value)
        self.target = Target(model, problem.layout, problem.candidates, y, problem.tolerance)
        self._dry = DryReadings(plan, problem.layout) if plan.transform.censored else None
        self._last: tuple[dict, Point] | None = None

    def advance(self, at: Position | None) -> Position:
        """Take one step of the climb, or make one iteration. None stands for the very start."""
        target, rng, tune = self.target, self.rng, self.problem.tune
        with np.errstate(all="ignore"):  # Wild proposals overflow, and are then refused.
            if at is None:
                target.refresh(theta := target.model.initial(rng))
                return self._climbed(target.require(theta), warmup.Climb())
            point = self._return_to(at)
            if at.tuning is not None:
                return self._iterate(at, point, at.tuning)
            if not at.climb.over:
                return self._climbed(*warmup.climb(target, self._refill(point), at.climb, rng))
            adaptation = warmup.begin(target, point, target.simulate(point, rng)[1])
            tuning = adaptation.tuning(None)
            point = warmup.disperse(target, point, tuning, rng)
            return self._position(point, at.climb, at.record, tuning, adaptation if tune else None)

    def _return_to(self, at: Position) -> Point:
        # Every step draws random numbers, so the generator's state tells positions apart.
        if self._last and self._last[0] == at.random:
            return self._last[1]
        self.rng.bit_generator.state, self.target.y = at.random, at.y
        self.target.refresh(at.tuned_at)
        return self.target.solved(at.theta, at.alpha, at.fit)

    def _climbed(self, point: Point, climb: warmup.Climb) -> Position:
        record = self._keep(None, point, *self.target.simulate(point, self.rng))
        return self._position(point, climb, record)

    def _iterate(self, at: Position, point: Point, tuning: hmc.Tuning) -> Position:
        target, done, tune = self.target, at.iterations, self.problem.tune
        simulated, z = target.simulate(point, self.rng)
        # Maps during warm-up forget their start, and the final ones forget the warm-up.
        earlier = None if done in (0, tune // 4, tune) else at.record
        record = self._keep(earlier, point, simulated, z)
        move, adaptation = hmc.move(target, point, z, tuning, self.rng), at.adaptation
        if adaptation is not None:
            adaptation, tuning = warmup.adapt(adaptation, tuning, target, point, z, move, tune)
        return self._position(
            self._refill(move.point),
            at.climb,
            record,
            tuning,
            adaptation if done + 1 < tune else None,
            done + 1,
            (*at.trace, record.row),
        )

    def _position(
        self,
        point: Point,
        climb: warmup.Climb,
        record: Record,
        tuning: hmc.Tuning | None = None,
        adaptation: warmup.Adaptation | None = None,
        iterations: int = 0,
        trace: tuple[NDArray, ...] = (),
    ) -> Position:
        random, target = dict(self.rng.bit_generator.state), self.target
        self._last = random, point
        here = target.y, target.tuned_at, point.theta, point.alpha, point.fit
        return Position(random, *here, climb, tuning, adaptation, iterations, trace, record)

    def _refill(self, point: Point) -> Point:
        """Draw the latent values of dry readings afresh, if there are any."""
        if self._dry is None:
            return point
        target = self.target
        state = target.conditional_draw(point, *target.simulate(point, self.rng))
        target.y = self._dry.redraw(point.terms, state, target.y, self.rng)
        return target.require(point.theta, point.alpha)

    def _keep(self, record: Record | None, point: Point, simulated: State, z: NDArray) -> Record:
        target, problem = self.target, self.problem
        layers, coefficients = (part.astype(float) for part in target.conditional_mean(point))
        count, stride, kept = 0, 1, dict[int, Draw]()
        if record is not None:
            layers += record.layers
            coefficients += record.coefficients
            count, stride, kept = record.count, record.stride, record.kept
        if count == stride * problem.capacity:
            stride *= 2
            kept = {number: draw for number, draw in kept.items() if number % stride == 0}
        if count % stride == 0:
            draw = target.conditional_draw(point, simulated, z)
            kept = kept | {count: Draw.pack(point.psi, draw, problem.layout.table)}
        report = problem.model.report(point.psi, point.terms)
        row = np.concatenate([report, target.coefficient_draw(point, simulated, z)])
        return Record(layers, coefficients, row, count + 1, stride, kept)
