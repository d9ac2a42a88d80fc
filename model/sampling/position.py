"""Where a chain stands between two iterations: all that its future and its results depend on."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isohyet.model.runs.draws import Draw
from isohyet.model.sampling.hmc import Tuning
from isohyet.model.sampling.warmup import Adaptation, Climb


@dataclass(frozen=True)
class Record:
    """What a chain has produced over its last `count` iterations.

    `kept` is every `stride`-th draw of the state, by its number among them. `layers` and
    `coefficients` sum the state's conditional mean, so memory does not grow with the length of the
    run. `row` is the latest row of the trace.
    """

    layers: NDArray[np.float64]
    coefficients: NDArray[np.float64]
    row: NDArray[np.float64]
    count: int
    stride: int
    kept: dict[int, Draw]


@dataclass(frozen=True)
class Position:
    """It never changes, so other threads may read it while the chain goes on.

    `random` is the generator's state, `y` the readings with the dry ones' latent values, and
    `tuned_at` the θ of the preconditioner. `theta`, `alpha` and `fit` are those of the `Point`.
    `tuning` is None during the climb, and `adaptation` outside the warm-up. `trace` has a row for
    each iteration, warm-up included: the model's report, then the standardised coefficients.
    """

    random: dict[str, Any]
    y: NDArray[np.float64]
    tuned_at: NDArray[np.float64]
    theta: NDArray[np.float64]
    alpha: NDArray[np.float64]
    fit: float
    climb: Climb
    tuning: Tuning | None
    adaptation: Adaptation | None
    iterations: int
    trace: tuple[NDArray[np.float64], ...]
    record: Record

    def bare(self) -> "Position":
        """Without the trace and the kept draws, which a chain can go on without."""
        return replace(self, trace=(), record=replace(self.record, kept={}))

    def after(self, earlier: "Position | None") -> "Position":
        """This position, which was reached from `earlier.bare()`, made whole."""
        if earlier is None:
            return self
        record = self.record
        draws = earlier.record.kept | record.kept
        kept = {number: draws[number] for number in range(0, record.count, record.stride)}
        return replace(self, trace=earlier.trace + self.trace, record=replace(record, kept=kept))
