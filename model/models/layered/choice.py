"""Which engine fits `layered`, and what that means for the model."""

import numpy as np
from scipy.spatial import KDTree

from isohyet.model.errors import InputError
from isohyet.model.models.model import Area
from isohyet.model.models.transform import Transform
from isohyet.model.observations import reading_at

# A record is almost free of noise if neighbours' semivariogram is under this share of a step's
# variance, and rises faster than this power of the distance.
_SMOOTH, _POWER, _SHORT = 0.05, 1.3, 20_000
_PLAINER = "It leaves out each step's own weather, tilts, terrain, local variance and doubts."
_MEANING = {
    "gibbs": "It ties each reading to its nearest neighbours in space and in the step before, and "
    "takes the lattice as the blur that it causes on average.",
    "hmc": _PLAINER,
    "laplace": f"It takes the hyperparameters as normal about their mode. {_PLAINER}",
}


def choose_engine(area: Area, transform: Transform) -> tuple[str, list[str]]:
    """The engine, and in words why and what it simplifies."""
    data, settings = area.observations, area.settings
    engine, why = settings.engine, "as asked"
    if engine == "auto" and not settings.weather:
        engine, why = "hmc", "because there is no changing pattern"
    elif engine == "auto" and not transform.censored and data.errors is None and _is_smooth(area):
        engine, why = "hmc", "because this short record is so smooth that distant gauges matter too"
    elif engine == "auto":
        engine, why = (
            "gibbs",
            "which works at the gauges in a time that grows only as the readings do",
        )
    if engine == "gibbs" and not settings.weather:
        raise InputError(
            "The engine gibbs needs the changing pattern. Switch it on, or choose hmc.", "engine"
        )
    if engine == "laplace" and transform.censored:
        raise InputError("The engine laplace cannot model dry readings. Choose gibbs.", "engine")
    if engine != "gibbs" and data.errors is not None:
        raise InputError(
            f"The engine {engine} cannot take a column of errors. Choose gibbs.", "engine"
        )
    return engine, [f"The engine is {engine}, {why}. {_MEANING[engine]}"]


def _is_smooth(area: Area) -> bool:
    data = area.observations
    if len(data) > _SHORT or len(data.x) < 200:
        return False
    places = np.column_stack(area.projection.forward(data.x, data.y))
    (apart, near), semivariogram = KDTree(places).query(places, [2, 13]), []
    for neighbour in near.T:
        other = reading_at(data.step, data.site, data.step, neighbour[data.site])
        if not (paired := other >= 0).any():
            return False
        semivariogram.append(np.mean((data.value - data.value[other])[paired] ** 2) / 2)
    level = np.bincount(data.step, data.value) / np.maximum(np.bincount(data.step), 1)
    (first, second), (close, further) = semivariogram, apart.mean(axis=0)
    return bool(
        first < _SMOOTH * np.var(data.value - level[data.step])
        and first * further**_POWER < second * close**_POWER
    )
