"""Which layers and regressors a model has, given the settings and what the data can support."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from isohyet.model.errors import InputError
from isohyet.model.observations import Observations
from isohyet.model.planning.lattice import Lattice
from isohyet.model.settings import Settings


@dataclass(frozen=True)
class Regressor:
    """A known function of a reading: 1, a standardised covariate, or a wave of `period` steps."""

    name: str
    kind: Literal["intercept", "covariate", "cos", "sin"]
    centre: float = 0.0
    scale: float = 1.0
    period: float = 1.0

    def values(self, step: NDArray, covariates: dict[str, NDArray]) -> NDArray[np.float64]:
        """One value for each entry of `step`."""
        if self.kind == "intercept":
            return np.ones(len(step))
        if self.kind == "covariate":
            return (covariates[self.name] - self.centre) / self.scale
        return (np.cos if self.kind == "cos" else np.sin)(2 * np.pi * step / self.period)


@dataclass(frozen=True)
class Layer:
    """One independent Gaussian term of a reading.

    It has a value at each node of `lattice`, at each site, or one common to all places. A dynamic
    layer has these at every step. A reading takes the layer times its regressor number `regressor`.
    Layers of one `component` share their parameters.
    """

    component: str
    kind: Literal["lattice", "site", "common"]
    dynamic: bool
    lattice: Lattice | None = None
    regressor: int = 0

    def shape(self, steps: int, sites: int) -> tuple[int, int]:
        """How many steps and cells the layer's values have."""
        cells = self.lattice.size if self.lattice else sites if self.kind == "site" else 1
        return steps if self.dynamic else 1, cells


def choose_regressors(observations: Observations, settings: Settings) -> tuple[Regressor, ...]:
    """The intercept, the covariates, then the waves of the seasonal cycle."""
    regressors = [Regressor("intercept", "intercept")]
    for name, values in observations.covariates.items():
        if np.ptp(values) == 0:
            raise InputError(
                f"The covariate {name} is {values[0]:g} at every reading, so its effect cannot "
                "be estimated. Leave it out.",
                "covariate",
            )
        regressors.append(Regressor(name, "covariate", float(values.mean()), float(values.std())))
    year = observations.timeline.steps_per_year
    seasonal = settings.model == "layered" and settings.season
    if seasonal and year and year >= 4 and observations.timeline.size >= 1.5 * year:
        for harmonic in (1, 2) if year >= 6 else (1,):
            for wave in ("cos", "sin"):
                regressors.append(
                    Regressor(f"season_{wave}{harmonic}", wave, period=year / harmonic)
                )
    return tuple(regressors)


def choose_layers(
    observations: Observations,
    settings: Settings,
    regressors: tuple[Regressor, ...],
    lattice: Lattice,
    coarse: Lattice,
) -> tuple[tuple[Layer, ...], list[str]]:
    """The model's layers, and in words why any that was asked for is left out.

    Lasting detail goes on `lattice`; what changes, or is smooth, on `coarse`.
    """
    if settings.model != "layered":
        return (Layer("field", "lattice", True, lattice),), []
    reasons = []
    steps = len(np.unique(observations.step))
    repeated = len(observations) >= 1.2 * len(observations.station)
    if steps == 1:
        reasons.append("With one step, the lasting and the changing pattern are one field.")
    elif not repeated:
        reasons.append("Gauges have no effects of their own, because few report more than once.")
    layers = []
    if settings.climate and (steps > 1 or not settings.weather):
        layers.append(Layer("climate", "lattice", False, lattice))
    if settings.weather:
        layers.append(Layer("weather", "lattice", True, coarse))
    if settings.gauge and repeated:
        layers.append(Layer("gauge", "site", False))
    if settings.subgrid and repeated:
        layers.append(Layer("subgrid", "site", True))
    if settings.level and steps > 1:
        layers.append(Layer("level", "common", True))
    for index, regressor in enumerate(regressors):
        if regressor.kind == "covariate" and settings.slopes:
            layers.append(Layer(f"{regressor.name}_slope", "lattice", False, coarse, index))
            if steps >= 10:
                layers.append(Layer(f"{regressor.name}_drift", "common", True, None, index))
        elif regressor.kind in ("cos", "sin"):
            layers.append(Layer("season", "lattice", False, coarse, index))
    if any(layer.component == "season" for layer in layers):
        reasons.append("A seasonal cycle is fitted, because the record spans the year and repeats.")
    elif settings.season and steps > 1:
        reasons.append("No seasonal cycle: it needs 18 months of steps shorter than a season.")
    return tuple(layers), reasons
