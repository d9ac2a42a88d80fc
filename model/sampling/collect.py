"""From chains to a run, in the user's units."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from isohyet.model.runs.draws import Draws, split
from isohyet.model.runs.run import Run
from isohyet.model.runs.sampled import Sampled
from isohyet.model.sampling.chain import Problem
from isohyet.model.sampling.position import Position

# A snapshot keeps only this many draws of the state, so that live maps are quick.
_LIVE_DRAWS = 64


class Collector:
    """Names a problem's parameters, and assembles its chains' output."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        plan = problem.plan
        self.labels = dict(problem.model.quantities())
        self._first = len(self.labels)
        # Standardised coefficients become ones per unit of the covariate, on the transformed scale.
        self._rescale = np.diag([plan.transform.scale / r.scale for r in plan.regressors])
        self._rescale[1:, 0] = [
            -r.centre * plan.transform.scale / r.scale for r in plan.regressors[1:]
        ]
        for regressor in plan.regressors:
            label = {
                "intercept": "Intercept",
                "covariate": f"Effect of one unit of {regressor.name}",
            }
            wave = f"Seasonal cycle: {regressor.kind} wave of {regressor.period:.4g} steps"
            # NetCDF allows no slash in a name, and a name can stand for only one thing.
            name = re.sub(r"[/\x00-\x1f]", "_", regressor.name).strip()
            while name in self.labels or name in ("", ".", "chain", "draw"):
                name += "_coefficient"
            self.labels[name] = label.get(regressor.kind, wave)

    def convert(self, rows: Sequence[NDArray]) -> NDArray[np.float64]:
        """Rows of a chain's trace as (parameters, iterations)."""
        table = np.array(rows).reshape(len(rows), len(self.labels))
        # Summed by hand, so that a row's value does not depend on how many rows there are.
        coefficients = (table[:, self._first :, None] * self._rescale).sum(axis=1)
        coefficients[:, 0] += self._problem.plan.transform.centre
        return np.hstack([table[:, : self._first], coefficients]).T

    def stack(self, traces: Sequence[Sequence[NDArray]], first: int, last: int) -> NDArray:
        """Iterations `first` to `last` of every chain, as (parameters, chains, iterations)."""
        return np.stack([self.convert(trace[first:last]) for trace in traces], axis=1).copy()

    def run(self, positions: Sequence[Position | None], ending: str) -> Run | None:
        """The run so far, if any. During warm-up a chain's latest values stand in for its draws."""
        traces = [position.trace if position else () for position in positions]
        if not (records := [position.record for position in positions if position]):
            return None
        problem, length = self._problem, min(map(len, traces))
        live = ending == "running"
        if length > problem.tune:
            trace = self.stack(traces, problem.tune, length)
        else:
            trace, ending = self.stack([[record.row] for record in records], 0, 1), "warming"
        kept = [draw for record in records for draw in record.kept.values()]
        if live and len(kept) > _LIVE_DRAWS:
            kept = [kept[i] for i in np.linspace(0, len(kept) - 1, _LIVE_DRAWS).astype(int)]
        count = sum(record.count for record in records)
        layers = np.zeros(problem.plan.latent_size, np.float32)
        for record in records:
            layers += record.layers / count
        coefficients = np.sum([record.coefficients for record in records], axis=0) / count
        draws = Draws(kept, split(layers, problem.layout.table), coefficients)
        warmup = self.stack(traces, 0, min(length, problem.tune))
        field, stood = Sampled(problem.plan, draws), () if live else tuple(positions)
        return Run(problem.plan, dict(self.labels), trace, warmup, field, ending, stood)
