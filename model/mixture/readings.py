"""Each step's readings, and their collapse to as few numbers as the basis has functions."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from isohyet.model.errors import InputError
from isohyet.model.mixture.algebra import cholesky, pivoted, whiten
from isohyet.model.mixture.setup import Setup
from isohyet.model.observations import Observations
from isohyet.model.transform import Transform

# The basis is worked out at once for the sites of about this many readings.
_BATCH = 20_000


class Step(NamedTuple):
    """One step's readings. `table` has the basis at each, then its latent value, and is whitened.

    `factor` is the Cholesky factor of the errors' correlation (8), or None if they are independent.
    """

    places: NDArray[np.float64]
    table: NDArray[np.float64]
    factor: NDArray[np.float64] | None


class Collapsed(NamedTuple):
    """Readings `values` = `functions` · coefficients + white noise, which say all that a step's
    `count` readings do. `squares` and `log_det` are what that leaves out of their likelihood."""

    functions: NDArray[np.float64]
    values: NDArray[np.float64]
    count: int  # type: ignore[assignment]
    squares: float
    log_det: float


def correlation(setup: Setup, first: NDArray, second: NDArray) -> NDArray[np.float64]:
    """(8) between two sets of places, without the nugget."""
    assert setup.error_range is not None
    return (1 - setup.nugget) * np.exp(-np.minimum(cdist(first, second) / setup.error_range, 60))


class Readings:
    """Observations, in order of step, as a set-up sees them."""

    def __init__(self, observations: Observations, transform: Transform, setup: Setup) -> None:
        self._data, self._setup, basis = observations, setup, setup.basis
        self._sites = np.column_stack(basis.frame.forward(observations.x, observations.y))
        shared = basis.shared(observations.step, observations.covariates)
        self._rest = np.column_stack([shared, transform.forward(observations.value)])
        self._starts = np.searchsorted(observations.step, np.arange(observations.timeline.size + 1))
        self._factored: tuple[NDArray, NDArray] | None = None

    def at(self, step: int) -> Step | None:
        """One step, or None if it has no readings or lies outside the record."""
        return next(self.steps(step, step + 1)) if 0 <= step < len(self._starts) - 1 else None

    def steps(self, first: int, last: int) -> Iterator[Step | None]:
        """The steps from `first` up to `last`."""
        starts, site = self._starts, self._data.site
        while first < last:
            end = int(np.clip(np.searchsorted(starts, starts[first] + _BATCH), first + 1, last))
            used, row = np.unique(site[starts[first] : starts[end]], return_inverse=True)
            surfaces = self._setup.basis.surfaces(*self._sites[used].T)
            cuts = starts[first : end + 1].tolist()
            tables = np.hstack([surfaces[row], self._rest[cuts[0] : cuts[-1]]])
            for low, high in pairwise(cuts):
                table = tables[low - cuts[0] : high - cuts[0]]
                yield self._whitened(site[low:high], table) if high > low else None
            first = end

    def collapsed(self, first: int = 0) -> Iterator[Collapsed | None]:
        """The steps from `first` on. With independent errors the cost is linear in the readings."""
        return (step and _collapse(step) for step in self.steps(first, len(self._starts) - 1))

    def _whitened(self, sites: NDArray, table: NDArray) -> Step:
        places = self._sites[sites]
        if self._setup.error_range is None:
            return Step(places, table, None)
        known = self._factored
        if known is None or not np.array_equal(known[0], sites):
            matrix = correlation(self._setup, places, places)
            np.fill_diagonal(matrix, 1)
            try:
                self._factored = known = sites, cholesky(matrix)
            except np.linalg.LinAlgError:
                raise InputError(
                    "With so long a range and so small a nugget, nearby gauges would have to read "
                    "the same. Raise the nugget, or shorten the errors' range.",
                    "nugget",
                ) from None
        return Step(places, whiten(known[1], table), known[1])


def _collapse(step: Step) -> Collapsed:
    table = step.table
    log_det = 0.0 if step.factor is None else 2 * float(np.log(step.factor.diagonal()).sum())
    if len(table) < table.shape[1]:
        return Collapsed(table[:, :-1], table[:, -1], len(table), 0.0, log_det)
    gram = table.T @ table
    root, rows = pivoted(gram[:-1, :-1], gram.diagonal()[:-1].max())
    values = whiten(root[rows], gram[rows, -1:])[:, 0]
    return Collapsed(root.T, values, len(table), max(gram[-1, -1] - values @ values, 0), log_det)
