"""`star` and `spatial`: the auxiliary-lattice model of Xu, Liang and Genton (2015).

Both spectra are bilinear in (cos a, cos b), so each is valid when its four corner values are. θ is
three log ratios of λ's corners, logits of log σq², log σe² and φ between their bounds, and for
`star` the atanh of p's four corners. φ's upper bound is the lower of its prior's and the validity
rule's.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, log_expit

from isohyet.model.covariance.layout import Terms
from isohyet.model.errors import InputError
from isohyet.model.models import star_limit, star_link
from isohyet.model.models.base import Model, Quantity, steps_of_memory
from isohyet.model.planning import Plan
from isohyet.model.priors import interval

# From the values at (cos a, cos b) = (1, 1), (−1, 1), (1, −1), (−1, −1) to the coefficients of
# 1, 2 cos a, 2 cos b and 4 cos a cos b.
_FROM_CORNERS = np.array([[1, 1, 1, 1], [1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]]) / (
    np.array([4, 8, 8, 16])
)
_LABELS = {
    "beta_100": "Link to the nodes east and west (β₁₀₀)",
    "beta_010": "Link to the nodes north and south (β₀₁₀)",
    "beta_110": "Link to the diagonal nodes (β₁₁₀)",
    "phi": "Reach of a gauge (φ)",
    "sigma2_q": "Field variance (σ²q)",
    "sigma2_e": "Measurement noise (σ²ₑ)",
    "beta_001": "Carry-over at a node (β₀₀₁)",
    "beta_101": "Carry-over from east and west (β₁₀₁)",
    "beta_011": "Carry-over from north and south (β₀₁₁)",
    "beta_111": "Carry-over from the diagonals (β₁₁₁)",
}


class Star(Model):
    """The paper's model. For `spatial`, Φ = 0 and its four β are not parameters."""

    moving_weights = True

    def __init__(self, plan: Plan, x: NDArray, y: NDArray) -> None:
        super().__init__(plan, x, y)
        settings, lattice, size = plan.settings, plan.lattice, plan.settings.neighborhood
        self.dynamic = settings.model == "star"
        self.dimension = 10 if self.dynamic else 6
        self.names = list(_LABELS)[: self.dimension]
        self._floor = np.log(settings.sigma2_e_min)
        low, high = np.log(settings.sigma2_q_bounds)
        self._field_bounds = max(low, self._floor), high
        self._phi_bounds = interval("phi_bounds", plan)
        # A softness of 1 gives a logit. With many readings the posterior is narrow, and a scale that
        # bends only just before the upper bound keeps its ridges straight.
        self._softness = np.minimum(np.array([4, np.inf, 2]) / len(plan.observations) ** 0.5, 1)
        self._readings = np.bincount(plan.observations.site)

        up, across = np.divmod(np.arange(size * size), size)
        offset = lattice.locate(x, y, size)[1]
        dx, dy = lattice.spacing
        self._distances = np.hypot((offset[:, :1] - across) * dx, (offset[:, 1:] - up) * dy)
        self._lag = abs(up[:, None] - up) * size + abs(across[:, None] - across)

        a, b = (
            g.ravel() for g in np.meshgrid(*(2 * np.pi * np.arange(m) / m for m in lattice.torus))
        )
        self._basis = np.array([a * 0 + 1, 2 * np.cos(a), 2 * np.cos(b), 4 * np.cos(a) * np.cos(b)])
        self._waves = np.cos(across[:, None] * a) * np.cos(up[:, None] * b) / lattice.size
        quarter = (a <= np.pi + 1e-9) & (b <= np.pi + 1e-9)
        copies = (1 + (np.sin(a) > 1e-9)) * (1 + (np.sin(b) > 1e-9))
        self._quarter = (
            np.ascontiguousarray(self._basis[:, quarter]),
            np.ascontiguousarray((self._waves * copies)[:, quarter]),
        )

    def initial(self, rng: np.random.Generator) -> NDArray:
        for attempt in range(2000):
            theta = rng.normal(0, 0.5 + attempt / 400, self.dimension)
            theta[[3, 5]] *= 0.3
            theta[:6] += (2.0, 2.0, 2.5, -0.3, 0.5, -0.25)
            theta[6:] += 0.5
            psi, log_prior = self.unpack(theta[None])
            if np.isfinite(log_prior[0]) and self.allows(psi[0], self.terms(psi[0])):
                return theta
        raise InputError(
            "No parameters were found that meet the validity rule within these priors. Widen the "
            "bounds of φ, or lower the share of readings that must be valid.",
            "phi_bounds",
        )

    def unpack(self, theta: NDArray) -> tuple[NDArray, NDArray]:
        psi = np.empty(theta.shape)
        corners = np.ones((len(theta), 4))
        corners[:, 1:] = np.exp(theta[:, :3])
        corners *= 4 / corners.sum(axis=1, keepdims=True)
        psi[:, :3] = corners @ _FROM_CORNERS[:, 1:]
        sharp = theta[:, 3:6] / self._softness
        place = np.exp(self._softness * log_expit(sharp))
        low, high = self._field_bounds
        room = low + place[:, 1] * (high - low) - self._floor
        psi[:, 4] = np.exp(self._floor + room)
        psi[:, 5] = np.exp(self._floor + place[:, 2] * room)
        p = np.tanh(theta[:, 6:]) if self.dynamic else np.zeros((len(theta), 4))
        psi[:, 6:] = (p @ _FROM_CORNERS)[:, : self.dimension - 6]
        near = star_limit.near_covariances(
            corners @ _FROM_CORNERS, p @ _FROM_CORNERS, *self._quarter
        )
        inverse_limit = star_limit.inverse_limits(
            np.linalg.inv(near[:, self._lag] / near[:, :1, None]),
            self._distances,
            self._readings,
            float(self.plan.settings.valid_share),
            psi[:, 5] / (psi[:, 4] * near[:, 0]),
        )
        low, high = self._phi_bounds
        # The default bound lies far out in a tail, where a wall costs less than a bend would.
        ceiling = high if self.plan.settings.phi_bounds else 10 * high
        span = 1 / np.maximum(inverse_limit, 1 / ceiling) - low
        psi[:, 3] = low + place[:, 0] * span
        # The priors are flat in β, φ, log σq² and log σe², which leaves only the Jacobian.
        jacobian = (corners * (1 - p * p)).prod(axis=1) * (place * expit(-sharp)).prod(axis=1)
        log_prior = np.log(jacobian * room * np.maximum(span, 1e-300))
        log_prior[span <= 0] = -np.inf
        if sd := self.plan.settings.beta_sd:
            log_prior -= 0.5 * ((np.delete(psi, [3, 4, 5], axis=1) / sd) ** 2).sum(axis=1)
        return psi, log_prior

    def link(self, psi: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        terms = self.terms(psi)
        # σ²_i can be negative away from the readings, where the validity rule does not look.
        return terms.weights, np.maximum(terms.noise, psi[5]), np.zeros(0)

    def terms(self, psi: NDArray) -> Terms:
        variance, persistence, near = self._spectra(psi)
        weights, unexplained = star_link.link(self._inverse(near), self._distances, psi[3])
        return Terms(variance, persistence, weights[None], psi[5] + near[0] * unexplained)  # (2.16)

    def pull_back(self, psi: NDArray, terms: Terms, derivatives: Terms) -> NDArray:
        near = self._spectra(psi)[2]
        d_block, d_phi = star_link.pull_back_link(
            self._inverse(near),
            self._distances,
            psi[3],
            terms.weights[0],
            derivatives.weights[0],
            near[0] * derivatives.noise,
        )
        d_near = np.bincount(self._lag.ravel(), d_block.ravel()) / near[0]
        d_near[0] += (derivatives.noise @ (terms.noise - psi[5]) - d_near @ near) / near[0]
        d_lam, d_p = star_link.pull_back_spectra(
            *terms[:2], self._basis, self._waves, *derivatives[:2], d_near
        )
        d_field = -(d_lam[0] + d_lam[1:] @ psi[:3]) / psi[4] ** 2
        rest = d_phi, d_field, derivatives.noise.sum()
        return np.concatenate([d_lam[1:] / psi[4], rest, d_p])[: self.dimension]

    def allows(self, psi: NDArray, terms: Terms) -> bool:
        """The bound on φ, and the validity rule: (2.13) and Remark 2."""
        if psi[3] > self._phi_bounds[1]:
            return False
        valid = self._readings[terms.noise > psi[5]].sum() / self._readings.sum()
        return bool(valid >= self.plan.settings.valid_share and terms.noise.min() > 0)

    def quantities(self) -> list[Quantity]:
        derived = [Quantity("field_variance", "Variance of the map (σ²q c)")]
        if self.dynamic:
            derived.append(Quantity("field_persistence", "Persistence (steps)"))
        return [Quantity(name, _LABELS[name]) for name in self.names] + derived

    def report(self, psi: NDArray, terms: Terms) -> list[float]:
        values, square = psi.tolist(), self.plan.transform.scale**2
        values[4:6] = psi[4:6] * square
        values.append(terms.variance.mean() * square)
        if self.dynamic:
            values.append(
                steps_of_memory(terms.variance @ terms.persistence / terms.variance.sum())
            )
        return values

    def _spectra(self, psi: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        lam = np.array([1, psi[0], psi[1], psi[2]]) / psi[4]
        p = psi[6:].copy() if self.dynamic else np.zeros(4)
        return star_link.spectra(lam, p, self._basis, self._waves)

    def _inverse(self, near: NDArray) -> NDArray:
        return np.linalg.inv(near[self._lag] / near[0])
