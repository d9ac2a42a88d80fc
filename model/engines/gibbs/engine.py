"""The engine `gibbs`: its chains, its costs, and its draws."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from isohyet.model.engines.engine import Cost, Engine, Outcome
from isohyet.model.engines.gibbs.chain import Chain
from isohyet.model.engines.gibbs.position import Position, restored
from isohyet.model.engines.gibbs.problem import (
    SETTLING,
    Problem,
    draw_size,
    is_thorough,
    kept_draws,
    warm_up,
)
from isohyet.model.engines.storage import pack, unpack
from isohyet.model.models.field import Field
from isohyet.model.models.layered.field import Gauged
from isohyet.model.models.layered.network import network_of
from isohyet.model.models.layered.reporting import Report
from isohyet.model.models.plan import Plan

# A snapshot keeps only this many draws, so that live maps are quick.
_LIVE_DRAWS = 16
# What a large record's sweep costs extra, in usual sweeps, during warm-up and again while settling.
# Shared parameters then have their turn more often, and while settling every step has.
_WARMING_EXTRA, _SETTLING_EXTRA = 0.4, 2.6
# And what it costs to start.
_START = 50


class Gibbs(Engine[Position]):
    name = "gibbs"
    citations = (
        "The sparse factors: Vecchia, A. V. (1988). Estimation and model identification for "
        "continuous spatial processes. Journal of the Royal Statistical Society, Series B "
        "50, 297–312.",
    )

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.tune = warm_up(plan)
        self._labels: dict[str, str] = {}

    @cached_property
    def problem(self) -> Problem:
        return Problem(self.plan)

    def cost(self) -> Cost:
        plan, readings = self.plan, len(self.plan.observations)
        iterations = self.tune + (plan.settings.draws or plan.settings.max_draws)
        size = self.data_size() + self.chains * (
            kept_draws(plan) * draw_size(plan) + 28 * readings + 3000 * iterations
        )
        memory = 300_000_000 + 3 * size + (500 + 300 * self.chains) * readings
        each = 0.008 + readings * (2e-6 if plan.settings.until == "parameters" else 7e-7)
        seconds = each * (_START + self.effort(self.tune + self.usual_draws()))
        return Cost(self.chains, memory, size, seconds)

    def usual_draws(self) -> int:
        settings = self.plan.settings
        if settings.draws or settings.until == "parameters":
            return settings.draws or settings.max_draws
        usual = 1100 if self.plan.details["multiplicative"] else 700
        return min(max(usual // self.chains, 200), settings.max_draws)

    def effort(self, iterations: int) -> float:
        data = self.plan.observations
        early = min(iterations, self.tune) * (not is_thorough(self.plan))
        extra = _WARMING_EXTRA * early + _SETTLING_EXTRA * min(early, SETTLING)
        # Most of that is the lasting fields' work, which grows with the sites and not the steps.
        return iterations + extra * min(1 + 15 * len(data.x) / len(data), 3)

    def prepare(self) -> None:
        _ = self.problem

    def chain(self, index: int) -> Callable[[Position | None], Position]:
        return Chain(self.problem, index).advance

    def labels(self, positions: Sequence[Position | None]) -> dict[str, str]:
        if not self._labels and (at := next(filter(None, positions), None)):
            described = Report(network_of(self.plan)).described(at.kept[at.numbers[0]])
            self._labels = {name: label for name, (label, _) in described.items()}
        return self._labels

    def traces(self, positions: Sequence[Position | None]) -> dict[str, list[NDArray[np.float64]]]:
        labels = self.labels(positions)
        tables = [
            np.array([row[: len(labels)] for row in at.trace]).T
            if at
            else np.empty((len(labels), 0))
            for at in positions
        ]
        return {name: [table[k] for table in tables] for k, name in enumerate(labels)}

    def outcome(self, positions: Sequence[Position | None], ending: str) -> Outcome | None:
        """During warm-up a chain's latest values stand in for its draws."""
        if not (begun := [at for at in positions if at]):
            return None
        labels, live = self.labels(positions), ending == "running"
        length = min(at.iterations if at else 0 for at in positions)
        table = np.array([at.trace[: max(length, 1)] for at in begun]).transpose(2, 0, 1)
        early, trace = table[: len(labels), :, : min(length, self.tune)], table[..., self.tune :]
        if length <= self.tune:
            trace, ending = np.array([at.trace[-1:] for at in begun]).transpose(2, 0, 1), "warming"
        kept = [draw for at in begun for draw in at.kept.values()]
        if live and len(kept) > _LIVE_DRAWS:
            kept = [kept[i] for i in np.linspace(0, len(kept) - 1, _LIVE_DRAWS).astype(int)]
        checks = np.sum([at.checks for at in begun], axis=0)
        # A step that has not had its turn yet has no doubts.
        field = Gauged(
            self.plan,
            kept,
            np.where(
                checks[0], checks[1:] / np.maximum(checks[0], 1), np.array([[0], [1e3]], "f4")
            ),
        )
        stood, (trace, watched) = (
            () if live else tuple(positions),
            np.split(trace.copy(), [len(labels)]),
        )
        return Outcome(
            field, dict(labels), trace, early.copy(), ending, {}, stood, watched.astype(np.float32)
        )

    def write(self, positions: Sequence[Position | None]) -> xr.Dataset:
        """The kept draws are left out: they are in the field's group."""
        return pack([at and vars(at.bare()) | {"trace": np.array(at.trace)} for at in positions])

    def read(self, group: xr.Dataset, field: Field) -> tuple[Position | None, ...]:
        assert isinstance(field, Gauged)
        draws = iter(field.draws)
        return tuple(restored(chain, draws) if chain else None for chain in unpack(group))
