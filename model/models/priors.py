"""The priors of `layered` as normal laws on unbounded scales, and every prior as a curve."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import logit

from isohyet.model.planning.plan import Plan

MAX_SMOOTHNESS = 3.0
_Z95 = 1.6448536269514722

# Each prior is normal on this scale.
_SCALES: dict[str, Callable] = {
    "size_prior": np.log,
    "noise_prior": np.log,
    "range_prior": np.log,
    "smoothness_prior": lambda nu: logit(nu / MAX_SMOOTHNESS),
    "persistence_prior": np.arctanh,
}


@dataclass(frozen=True)
class Normal:
    """A normal law."""

    mean: float
    sd: float


def interval(name: str, plan: Plan) -> tuple[float, float]:
    """The bounds or the 90% interval of a prior, with the default worked out."""
    if (given := getattr(plan.settings, name)) is not None:
        return given
    if name == "phi_bounds":
        return 0.0, plan.lattice.diagonal
    return min(2 * plan.spacing, plan.lattice.diagonal / 4), 2 * plan.lattice.diagonal


def normal(name: str, plan: Plan) -> Normal:
    """The law of one of `layered`'s priors, on its unbounded scale."""
    low, high = _SCALES[name](np.array(interval(name, plan), dtype=float))
    return Normal(float(low + high) / 2, float(high - low) / (2 * _Z95))


def prior_density(name: str, plan: Plan) -> tuple[NDArray, NDArray, str]:
    """A curve that shows the prior set by the setting `name`: values, density and axis label.

    The density is relative: its peak is 1.
    """
    settings, unit = plan.settings, plan.projection.unit or "map units"
    if name in _SCALES:
        low, high = interval(name, plan)
        ends = {"smoothness_prior": (0, MAX_SMOOTHNESS), "persistence_prior": (-1, 1)}
        x = np.linspace(*ends.get(name, (0, 1.3 * high)), 202)[1:-1]
        law, scaled = normal(name, plan), _SCALES[name](x)
        density = np.exp(-0.5 * ((scaled - law.mean) / law.sd) ** 2) * np.gradient(scaled, x)
        labels = {"range_prior": unit, "smoothness_prior": "ν", "persistence_prior": "correlation"}
        label = labels.get(name, "× the data's sd")
    elif name in ("sigma2_q_bounds", "sigma2_e_min"):
        low, high = settings.sigma2_q_bounds
        low = low if name == "sigma2_q_bounds" else settings.sigma2_e_min
        x = np.concatenate([[0, low * 0.999], np.geomspace(low, high, 200), [high, 1.1 * high]])
        density, label = np.pad(1 / x[2:-2], 2), "× the data's variance"
    elif name == "phi_bounds":
        low, high = interval(name, plan)
        x = np.array([0, low, low, high, high, 1.1 * high])
        density, label = np.array([0.0, 0, 1, 1, 0, 0]), unit
    elif name == "valid_share":
        x = np.array([0, settings.valid_share, settings.valid_share, 1])
        density, label = np.array([0.0, 0, 1, 1]), "share of valid readings"
    elif name in ("beta_sd", "coefficient_sd"):
        x = np.linspace(-1, 1, 201) * (1 if name == "beta_sd" else 3)
        density = np.exp(-0.5 * (x / (getattr(settings, name) or np.inf)) ** 2)
        label = "β, where valid" if name == "beta_sd" else "standardised effect"
    else:
        raise KeyError(f"{name} sets no prior")
    return x, density / density.max(), label
