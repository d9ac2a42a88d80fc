"""The state's blocks, and how they move from step to step: (7) with block discounting.

Every variance here is a multiple of the unknown σ².
"""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from isohyet.model.mixture.algebra import cholesky, whiten, whiten_back
from isohyet.model.mixture.setup import Setup

# A slope is the rise over this many steps, so that it can share the other states' prior.
TREND_STEPS = 50


class Dynamics:
    """`blocks` are the slices of the state: level, trend, season, regression and anomaly.

    Seasonal states are the coefficients of a cosine and a sine of the step. That is the paper's
    rotating pair seen from a frame that turns with it, which spares the products with G.
    """

    def __init__(self, setup: Setup) -> None:
        self.setup, basis = setup, setup.basis
        constants = np.arange(len(basis.kernels))
        seasonal = constants if setup.local_season else np.array([basis.local])
        effects = np.arange(basis.local + 1, basis.size)
        passing = constants[: None if setup.anomaly_sd else 0]
        columns = {
            "level": np.arange(basis.local),
            "trend": constants[: None if setup.trend else 0],
            "season": np.tile(seasonal, 2 * setup.harmonics),
            "regression": effects,
            "anomaly": np.append(passing, effects[: None if setup.slope_anomaly_sd else 0]),
        }
        ends = np.cumsum([len(part) for part in columns.values()]).tolist()
        self.blocks = dict(zip(columns, map(slice, [0, *ends], ends), strict=False))
        self.size: int = ends[-1]
        # The function of the basis that each state multiplies.
        self.column = np.concatenate(list(columns.values()))

        self._height = np.ones(self.size)
        self._height[self.blocks["trend"]] = 0
        self._speed, self._phase = np.zeros((2, self.size))
        harmonic, sine = np.divmod(np.arange(2 * setup.harmonics).repeat(len(seasonal)), 2)
        self._speed[self.blocks["season"]] = 2 * np.pi * (harmonic + 1) / setup.period
        self._phase[self.blocks["season"]] = sine * np.pi / 2
        self._discounts = [
            (block, alpha)
            for name, block in self.blocks.items()
            if block.stop > block.start and (alpha := getattr(setup, f"{name}_discount", 0))
        ]
        centres = np.array(basis.kernels)[passing, :2]
        west, east, south, north = basis.box
        near = np.exp(-2 * cdist(centres, centres) / np.hypot(east - west, north - south))
        self._anomaly = setup.slope_anomaly_sd**2 * np.eye(len(columns["anomaly"]))
        # Weather is shared by neighbouring kernels, but never wholly, lest two coincide.
        shared = 0.98 * near + 0.02 * np.eye(len(passing))
        self._anomaly[: len(passing), : len(passing)] = setup.anomaly_sd**2 * shared

    def prior(self) -> NDArray[np.float64]:
        """The state's covariance at the first step. Its mean is zero."""
        covariance = self.setup.state_sd**2 * np.eye(self.size)
        covariance[self.blocks["anomaly"], self.blocks["anomaly"]] = self._anomaly
        return covariance

    def design(self, functions: NDArray, step: int) -> NDArray[np.float64]:
        """The F of (6), from rows of the basis."""
        return functions[:, self.column] * (self._height * np.cos(self._speed * step - self._phase))

    def loadings(self, step: int) -> NDArray[np.float64]:
        """(basis, state): what turns a state into a coefficient for each function of the basis."""
        return self.design(np.eye(self.setup.basis.size), step)

    def move(self, states: NDArray, lead: int = 1) -> NDArray[np.float64]:
        """G to the power `lead`, times a state or columns of states. A negative lead goes back."""
        moved = states.copy()
        self._move(moved, lead)
        return moved

    def carry(self, covariance: NDArray, lead: int) -> NDArray[np.float64]:
        """A covariance moved by G alone, with no innovations."""
        moved = self.move(covariance, lead)
        self._move(moved.T, lead)
        return moved

    def ahead(self, covariance: NDArray, lead: int) -> NDArray[np.float64]:
        """The covariance `lead` steps on from the last readings.

        The first step's W = αP is repeated, so a gap adds variance linearly. Discounting each
        empty step afresh would add it geometrically.
        """
        if lead == 0:
            return covariance
        first = 1 if lead > 0 else -1
        moved = self.carry(covariance, first)
        for block, alpha in self._discounts:
            moved[block, block] = self._discounted(moved[block, block], alpha * abs(lead))
        if lead != first:
            moved = self.carry(moved, lead - first)
        fresh, block = 1 - self.setup.anomaly_persistence ** (2 * abs(lead)), self.blocks["anomaly"]
        moved[block, block] += fresh * self._anomaly
        return moved

    def _move(self, states: NDArray, lead: int) -> None:
        if len(self._anomaly):
            states[self.blocks["anomaly"]] *= self.setup.anomaly_persistence ** abs(lead)
        if self.setup.trend:
            slopes = states[self.blocks["trend"]]
            states[: len(slopes)] += lead / TREND_STEPS * slopes

    def _discounted(self, block: NDArray, alpha: float) -> NDArray[np.float64]:
        """P + W, whose inverse is (P⁻¹ + α C₀⁻¹) / (1 + α) for the prior C₀.

        Where the readings have taught much this is the paper's (1 + α) P. In a direction that
        they never reach it stops at the prior, where (1 + α) P would grow until it overflowed.
        """
        rate = alpha / self.setup.state_sd**2
        if self.setup.trend:
            # Slopes can carry a level's variance past the prior's, and W must not be negative.
            values, axes = np.linalg.eigh(block)
            grown = (axes * np.maximum((1 + alpha) * values / (1 + rate * values), values)) @ axes.T
            return (grown + grown.T) / 2
        if len(block) == 1:
            return (1 + alpha) * block / (1 + rate * block)
        damping = rate * block
        damping.flat[:: len(block) + 1] += 1
        factor = cholesky(damping)
        grown = whiten_back(factor, whiten(factor, block))
        return (grown + grown.T) * ((1 + alpha) / 2)
