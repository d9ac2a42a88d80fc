"""`layered`: a sum of lattice fields, gauge effects, sub-grid variation, levels and noise.

Each entry of θ stands for one of ψ, on an unbounded scale. Three choices keep the posterior near
a normal. A field's size is measured by its spectrum at a wavelength that the gauges resolve, which
the data fix well whatever its range. Noise and sub-grid variation are sampled as their total and a
share of it. The sub-grid correlation is sampled times that share, because the data see the product.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from isohyet.model.covariance.layout import Terms, lattices
from isohyet.model.models import matern
from isohyet.model.models.base import Model, Quantity, steps_of_memory
from isohyet.model.models.interpolation import spline_weights, subgrid_shape
from isohyet.model.models.priors import MAX_SMOOTHNESS, Normal, interval, normal
from isohyet.model.planning.plan import Plan

_TITLES = {
    "climate": "Lasting pattern",
    "weather": "Changing pattern",
    "gauge": "Gauge effects",
    "subgrid": "Sub-grid variation",
    "level": "Level of each step",
    "season": "Seasonal cycle",
    "noise": "Measurement noise",
}
_STRETCH_PRIOR = Normal(0.0, 0.4)
_SHARE_PRIOR = Normal(0.5, 0.5)


class Layered(Model):
    """The default model. Its components are those of the plan's layers."""

    moving_weights = False

    def __init__(self, plan: Plan, x: NDArray, y: NDArray) -> None:
        super().__init__(plan, x, y)
        size = plan.settings.neighborhood
        self._weights = np.array([spline_weights(a, x, y, size) for a in lattices(plan)])
        changing = next((a.lattice for a in plan.layers if a.lattice and a.dynamic), plan.lattice)
        self._subgrid = subgrid_shape(changing, x, y, size)
        self._waves = {a: matern.Frequencies.of(a) for a in lattices(plan)}
        # Persistence passes from its broad to its fine value midway between the network's width
        # and the gauges' spacing, on a log scale.
        waves = self._waves[changing]
        turn = plan.spacing * plan.lattice.diagonal / (2 * np.pi) ** 2
        self._broad = 1 / (1 + turn * (waves.up[:, None] + waves.across).ravel())
        cells = [shape[1] for shape in plan.layer_shapes()]
        cells = [len(x) if a.kind == "site" else n for a, n in zip(plan.layers, cells, strict=True)]
        ends = np.cumsum([0, *cells])
        self._parts = [slice(a, b) for a, b in pairwise(ends)]
        self._size = int(ends[-1])

        priors = self._priors()
        self.names, self.dimension = list(priors), len(priors)
        self._at = {name: index for index, name in enumerate(priors)}
        self._mean, self._sd = np.array([(law.mean, law.sd) for law in priors.values()]).T
        self._fields = list(dict.fromkeys(a.component for a in plan.layers if a.lattice))
        self._correlations = [i for name, i in self._at.items() if name.endswith("_correlation")]
        self._smoothness = [self._at[f"{field}_smoothness"] for field in self._fields]
        self._lengths = [self._at[f"{field}_length"] for field in self._fields]
        self._variances = [self._at[f"{field}_variance"] for field in self._fields]
        self._lasting = [self._at[f"{f}_length"] for f in self._fields if f != "weather"]
        self._shortest = np.log(0.75 * interval("range_prior", plan)[0])
        subgrid = [i for name, i in self._at.items() if name.startswith("subgrid_")]
        sizes = [i for name, i in self._at.items() if name.endswith("_variance")]
        self.log_variances = [i for i in sizes if i not in subgrid]
        # Before the sizes are about right, these would drift off to mimic other components.
        self.held_at_first = subgrid + self._lasting
        data = plan.observations
        # With few readings the prior rules, and the product would only bend it.
        self._coupling = len(data) / (len(data) + 2000)
        self._power = [np.mean(r.values(data.step, data.covariates) ** 2) for r in plan.regressors]

    def _priors(self) -> dict[str, Normal]:
        """Each parameter's prior: on log variance, log range, logit ν or atanh correlation."""
        plan = self.plan
        size, noise = (normal(name, plan) for name in ("size_prior", "noise_prior"))
        priors = {"noise_variance": Normal(2 * noise.mean, 2 * noise.sd)}
        for layer in plan.layers:
            name = layer.component
            priors[f"{name}_variance"] = Normal(2 * size.mean, 2 * size.sd)
            if name == "subgrid":
                priors["subgrid_variance"] = _SHARE_PRIOR
            if layer.lattice:
                priors[f"{name}_length"] = normal("range_prior", plan)
                priors[f"{name}_smoothness"] = normal("smoothness_prior", plan)
                priors["stretch"] = _STRETCH_PRIOR
            if layer.dynamic and plan.observations.timeline.size > 1:
                priors[f"{name}_correlation"] = normal("persistence_prior", plan)
                if layer.lattice:
                    priors[f"{name}_fine_correlation"] = normal("persistence_prior", plan)
        return priors

    def initial(self, rng: np.random.Generator) -> NDArray:
        theta = self._mean + 0.5 * self._sd * rng.standard_normal(self.dimension)
        nu = MAX_SMOOTHNESS * expit(theta[self._smoothness])
        theta[self._lengths] -= 0.5 * np.log(8 * nu)
        theta[self._variances] += self._log_density(np.exp(theta[self._lengths]), nu)
        return theta

    def _log_density(self, length: NDArray, nu: NDArray) -> NDArray:
        """The log spectrum, for unit variance, at a wavelength of a few gauge spacings."""
        rough = (length / self.plan.spacing) ** 2
        return np.log(nu * rough) - (nu + 1) * np.log1p(rough)

    def unpack(self, theta: NDArray) -> tuple[NDArray, NDArray]:
        # `scaled` is on the priors' scales. A shear of θ has a Jacobian of 1.
        scaled, nu = theta.copy(), MAX_SMOOTHNESS * expit(theta[:, self._smoothness])
        scaled[:, self._variances] -= self._log_density(np.exp(theta[:, self._lengths]), nu)
        psi = np.exp(scaled)
        scaled[:, self._lengths] += 0.5 * np.log(8 * nu)
        psi[:, self._smoothness] = nu
        log_jacobian = 0.0
        if subgrid := self._at.get("subgrid_variance"):
            share = expit(theta[:, subgrid])
            psi[:, subgrid] = psi[:, 0] * share
            psi[:, 0] *= expit(-theta[:, subgrid])
            log_jacobian = -self._coupling * np.log(2 * share)
            scaled[:, self._at["subgrid_correlation"]] *= np.exp(log_jacobian)
        psi[:, self._correlations] = np.tanh(scaled[:, self._correlations])
        # A lasting pattern finer than the gauges' spacing is their own effects over again.
        too_short = np.exp(6 * (self._shortest - scaled[:, self._lasting])).sum(axis=1)
        return psi, log_jacobian - too_short - 0.5 * (((scaled - self._mean) / self._sd) ** 2).sum(
            axis=1
        )

    def link(self, psi: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        # Where a new place falls within a cell is an accident of the lattice, which must not show
        # on a map. So it gets a cell's average sub-grid variance.
        names = [f"{a.component}_variance" for a in self.plan.layers if a.kind == "site"]
        return self._weights, np.full(len(self._subgrid), psi[0]), psi[[self._at[n] for n in names]]

    def _matern(self, name: str) -> list[int]:
        names = f"{name}_variance", f"{name}_length", f"{name}_smoothness", "stretch"
        return [self._at[each] for each in names]

    def terms(self, psi: NDArray) -> Terms:
        variance, persistence = np.empty(self._size), np.zeros(self._size)
        for layer, part in zip(self.plan.layers, self._parts, strict=True):
            name = layer.component
            if layer.lattice:
                size, length, nu, stretch = psi[self._matern(name)]
                matern.spectrum(
                    self._waves[layer.lattice], size, length, nu, stretch, variance[part]
                )
                if layer.dynamic and "level_variance" in self._at:
                    # Its mean over the torus would be the level over again, and the two would
                    # trade places along a ridge that is slow to sample.
                    variance[part.start] = 0
            elif name == "subgrid":
                variance[part] = psi[self._at["subgrid_variance"]] * self._subgrid
            else:
                variance[part] = psi[self._at[f"{name}_variance"]]
            if broad := self._at.get(f"{name}_correlation"):
                fine = self._at.get(f"{name}_fine_correlation")
                blend = (psi[fine] - psi[broad]) * (1 - self._broad) if fine else 0.0
                persistence[part] = psi[broad] + blend
        return Terms(variance, persistence, self._weights, np.full(len(self._subgrid), psi[0]))

    def pull_back(self, psi: NDArray, terms: Terms, derivatives: Terms) -> NDArray:
        gradient = np.zeros(self.dimension)
        gradient[0] = derivatives.noise.sum()
        for layer, part in zip(self.plan.layers, self._parts, strict=True):
            name, values, d_values = (
                layer.component,
                terms.variance[part],
                derivatives.variance[part],
            )
            if layer.lattice:
                where, waves = self._matern(name), self._waves[layer.lattice]
                size, length, nu, stretch = psi[where]
                gradient[where] += matern.pull_back_spectrum(
                    waves, size, length, nu, stretch, values, d_values
                )
            else:
                index = self._at[f"{name}_variance"]
                gradient[index] = values @ d_values / psi[index]
            if broad := self._at.get(f"{name}_correlation"):
                gradient[broad] = derivatives.persistence[part].sum()
                if fine := self._at.get(f"{name}_fine_correlation"):
                    gradient[fine] = gradient[broad] - derivatives.persistence[part] @ self._broad
                    gradient[broad] -= gradient[fine]
        return gradient

    def quantities(self) -> list[Quantity]:
        psi = self.unpack(self.initial(np.random.default_rng(0))[None])[0][0]
        return [quantity for quantity, _ in self._describe(psi, self.terms(psi))]

    def report(self, psi: NDArray, terms: Terms) -> list[float]:
        return [value for _, value in self._describe(psi, terms)]

    def _describe(self, psi: NDArray, terms: Terms) -> list[tuple[Quantity, float]]:
        unit = self.plan.projection.unit or "map units"
        variances, details = dict[str, float](), {}
        for layer, part in zip(self.plan.layers, self._parts, strict=True):
            name, values = layer.component, terms.variance[part]
            # A lasting field's mean over the torus is one with its regression coefficient.
            skip = 1 if layer.lattice and not layer.dynamic else 0
            variance = values[skip:].sum() / len(values) * self._power[layer.regressor]
            variances[name] = variances.get(name, 0.0) + variance
            if layer.lattice:
                _, length, nu, _ = psi[self._matern(name)]
                details[name, "range", f"range ({unit})"] = length * np.sqrt(8 * nu)
                details[name, "smoothness", "smoothness (ν)"] = nu
            if f"{name}_correlation" in self._at:
                correlation = values @ terms.persistence[part] / values.sum()
                details[name, "correlation", "correlation with the step before"] = correlation
                details[name, "persistence", "persistence (steps)"] = steps_of_memory(correlation)
        variances["noise"] = psi[0]
        total = sum(variances.values())
        shares = {(n, "share", "share of the variance"): v / total for n, v in variances.items()}
        described = [
            (Quantity(f"{name}_{key}", f"{_title(name)}: {words}"), float(value))
            for (name, key, words), value in (shares | details).items()
        ]
        square = self.plan.transform.scale**2
        described.append((Quantity("sigma2_e", "Measurement noise (σ²ₑ)"), psi[0] * square))
        described.append((Quantity("total_variance", "Variance of all components"), total * square))
        if stretch := self._at.get("stretch"):
            label = "Range from west to east, over range from south to north"
            described.append((Quantity("stretch", label), psi[stretch]))
        return described


def _title(component: str) -> str:
    covariate, _, kind = component.rpartition("_")
    over = "space" if kind == "slope" else "time"
    return _TITLES.get(component, f"Slope of {covariate} over {over}")
