"""The search for the set-up with the highest marginal likelihood."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from isohyet.model.mixture.candidates import Candidates
from isohyet.model.mixture.dynamics import Dynamics
from isohyet.model.mixture.filtering import log_evidence, score
from isohyet.model.mixture.readings import Collapsed, Readings
from isohyet.model.observations import Observations
from isohyet.model.planning.transform import Transform

# How many rungs of its ladder a setting moves at a time, in each round.
_STRIDES = (2, 1, 1)
# A smaller gain in the log marginal likelihood is no evidence, and not worth the time.
_GAIN = 0.5


class Search:
    """Climbs one open setting's ladder at a time. `best` is the best set of values so far."""

    def __init__(self, candidates: Candidates, early: Observations, transform: Transform) -> None:
        self._candidates, self._early, self._transform = candidates, early, transform
        self._scores: dict[tuple[float, ...], float] = {}
        self._collapsed: tuple[Any, list[Collapsed]] = (None, [])
        self.best = candidates.start()

    @property
    def tried(self) -> int:
        """How many set-ups have been scored."""
        return len(self._scores)

    def climb(self) -> Iterator[float]:
        """Search, yielding the fraction done before each set-up, where the caller may stop."""
        ladders = self._candidates.ladders
        moves = [(stride, name) for stride in _STRIDES for name in ladders]
        for done, (stride, name) in enumerate(moves):
            values, began = ladders[name][0], self.best[name]
            for direction in (stride, -stride):
                while True:
                    yield done / len(moves)
                    rung = int(
                        np.clip(values.index(self.best[name]) + direction, 0, len(values) - 1)
                    )
                    other = self.best | {name: values[rung]}
                    if not self._score(self.best) + _GAIN < self._score(other):
                        break
                    self.best = other
                if self.best[name] != began:
                    break

    def _score(self, tried: dict[str, float]) -> float:
        key = tuple(tried.values())
        if key not in self._scores:
            setup = self._candidates.setup(tried)
            spatial = setup.basis, setup.error_range, setup.nugget
            if spatial != self._collapsed[0]:
                readings = Readings(self._early, self._transform, setup)
                self._collapsed = spatial, list(readings.collapsed())
            try:
                scores = score(Dynamics(setup), self._collapsed[1])
                self._scores[key] = log_evidence(scores, setup.variance_guess)
            except np.linalg.LinAlgError:
                self._scores[key] = -np.inf
        return self._scores[key]
