"""Whole records as a fitted model would make them."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from isohyet.model.covariance import operator
from isohyet.model.covariance.layout import empty_state, lay_out
from isohyet.model.models import model_at
from isohyet.model.observations import points_of
from isohyet.model.runs.draws import Draws, split
from isohyet.model.runs.run import Run
from isohyet.model.runs.sampled import Sampled

_FRESH = (
    "The model's curve is that of new records simulated with the fitted parameters, on the same "
    "pairs."
)
_CONDITIONAL = (
    "This model has no stationary covariance, so its curve is that of posterior draws of the same "
    "readings, which flatters it."
)


def replicates(run: Run, count: int) -> tuple[Iterator[NDArray], str]:
    """Up to `count` values for each of the run's readings, and a note on how they were made."""
    if isinstance(run._field, Sampled):
        return _fresh(run, run._field.draws, count), _FRESH
    draws = run.draws(points_of(run.observations))
    return iter(draws[:: max(1, len(draws) // count)][:count]), _CONDITIONAL


def _fresh(run: Run, draws: Draws, count: int) -> Iterator[NDArray]:
    """Draws given the readings would follow the readings, whatever the covariance. So every
    layer is drawn anew, and only the parameters and the regression are kept."""
    plan, rng = run.plan, np.random.default_rng(0)
    model, layout, state = model_at(plan), lay_out(plan), empty_state(plan)
    floor, level = plan.transform.latent_floor, plan.transform.forward(run.observations.value)
    # A lasting field's mean is one with its regression coefficient, so it is kept too.
    lasting = {
        index: draws.layer(index, 0).mean(axis=1)
        for index, layer in enumerate(plan.layers)
        if layer.lattice and not layer.dynamic
    }
    for k in np.linspace(0, len(draws) - 1, count).astype(int):
        terms = model.terms(draws.psi[k])
        state.layers[:] = rng.standard_normal(len(state.layers), np.float32)
        operator.simulate(layout, terms, state, np.zeros(len(level)))
        layers = split(state.layers, layout.table)
        for index, means in lasting.items():
            layers[index] += means[k] - layers[index].mean()
        state.coefficients[:] = draws.coefficients[k]
        latent = np.sqrt(terms.noise[layout.site]) * rng.standard_normal(len(level))
        operator.observe(layout, terms, state, latent)
        # Under a transform the spread follows the level, so that is matched to the readings'.
        for _ in range(6 if plan.transform.censored else 1):
            excess = np.maximum(latent, floor).mean() - level.mean()
            latent -= excess / max(float(np.mean(latent > floor)), 0.2)
        yield plan.transform.inverse(latent)
