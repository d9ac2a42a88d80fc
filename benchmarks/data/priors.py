"""Draws of the natural parameters from the priors, written from the priors' definitions."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit
from scipy.stats import norm

from isohyet.model import Plan

# From the coefficients of (2.7) and (2.8) to the spectra's four corner values.
_CORNERS = np.array([[1, 2, 2, 4], [1, -2, 2, -4], [1, 2, -2, -4], [1, -2, -2, 4]])


def star_prior(plan: Plan, valid: Callable[[NDArray], bool], rng: np.random.Generator) -> NDArray:
    """§2.5, by rejection. The settings must bound φ. `valid` applies the validity rule."""
    settings = plan.settings
    low, high = settings.sigma2_q_bounds
    while True:
        lam = np.linalg.solve(_CORNERS, 4 * rng.dirichlet(np.ones(4)))[1:]
        p = np.linalg.solve(_CORNERS, rng.uniform(-1, 1, 4))
        field, noise = np.exp(rng.uniform(np.log([low, settings.sigma2_e_min]), np.log(high)))
        psi = np.array([*lam, rng.uniform(*settings.phi_bounds), field, noise, *p])
        weight = np.exp(-0.5 * (lam @ lam + p @ p) / (settings.beta_sd or np.inf) ** 2)
        if noise <= field and rng.random() < weight and valid(psi):
            return psi


def layered_prior(plan: Plan, names: list[str], rng: np.random.Generator) -> NDArray:
    """The parameters called `names`. The settings must give the range's interval."""

    def draw(interval: tuple[float, float], scale: Any = np.log) -> float:
        low, high = scale(np.array(interval))
        return rng.normal((low + high) / 2, (high - low) / 2 / _Z95)

    settings, p = plan.settings, {"stretch": rng.lognormal(0, 0.4)}
    for name in sorted({layer.component for layer in plan.layers}):
        nu = 3 * expit(draw(settings.smoothness_prior, lambda nu: np.log(nu / (3 - nu))))
        p[f"{name}_variance"] = np.exp(2 * draw(settings.size_prior))
        p[f"{name}_smoothness"] = nu
        reach, shortest = np.exp(draw(settings.range_prior)), 0.75 * settings.range_prior[0]
        while name != "weather" and rng.exponential() < (shortest / reach) ** 6:
            reach = np.exp(draw(settings.range_prior))
        p[f"{name}_length"] = reach / np.sqrt(8 * nu)
        for key in ("correlation", "fine_correlation"):
            p[f"{name}_{key}"] = np.tanh(draw(settings.persistence_prior, np.arctanh))
    total, share = np.exp(2 * draw(settings.noise_prior)), expit(rng.normal(0.5, 0.5))
    p["noise_variance"], p["subgrid_variance"] = total * (1 - share), total * share
    return np.array([p[name] for name in names])


_Z95 = norm.ppf(0.95)
