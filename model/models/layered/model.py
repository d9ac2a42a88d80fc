"""`layered` as the registry knows it."""

from typing import Any

from isohyet.model.models.auxiliary.model import XU_LIANG_GENTON, LatticeModel, padding_reason
from isohyet.model.models.auxiliary.sampled import Sampled
from isohyet.model.models.layered import priors
from isohyet.model.models.layered.choice import choose_engine
from isohyet.model.models.layered.covariance import LayeredCovariance
from isohyet.model.models.layered.field import Gauged
from isohyet.model.models.layered.planning import (
    choose_cells,
    choose_details,
    choose_lattices,
    choose_layers,
    has_many_steps,
    is_often_dry,
    weigh_estimates,
)
from isohyet.model.models.layered.settings import LayeredSettings
from isohyet.model.models.model import Area, Curve
from isohyet.model.models.plan import Plan
from isohyet.model.models.structure import choose_regressors
from isohyet.model.models.transform import Transform, choose_transform
from isohyet.model.observations import Observations
from isohyet.model.settings import Settings


class Layered(LatticeModel):
    name, label = "layered", "Layered (recommended)"
    about = "separates climate, weather and each gauge's own effect."
    citations = (
        XU_LIANG_GENTON,
        "Dry readings: Sansó, B. and Guenni, L. (1999). Venezuelan rainfall data analysed using a "
        "Bayesian space-time model. Applied Statistics 48, 345–362.",
    )
    settings, covariance = LayeredSettings, LayeredCovariance
    engines, fields = ("gibbs", "laplace", "hmc"), (Gauged, Sampled)
    censors, takes_errors, until = True, True, "maps"

    def choose(self, area: Area) -> dict[str, Any]:
        data, settings = area.observations, area.settings
        transform, why_transform = choose_transform(data, settings, self.censors)
        regressors, (engine, why_engine) = (
            choose_regressors(data, settings.season),
            choose_engine(area, transform),
        )
        if self.scales_steps(data, settings, transform):
            regressors, why = weigh_estimates(data, regressors)
            why_transform += why
        if engine == "gibbs":
            lattice, reasons = choose_cells(area)
            layers, why = choose_layers(data, settings, regressors, lattice, lattice)
            details, more = choose_details(area, transform, regressors, layers)
        else:
            lattice, coarse, reasons = choose_lattices(area)
            layers, why = choose_layers(data, settings, regressors, lattice, coarse)
            details, more = {}, padding_reason(settings)
        return {
            "engine": engine,
            "lattice": lattice,
            "transform": transform,
            "regressors": regressors,
            "layers": layers,
            "details": details,
            "choices": reasons + why_transform + why + more + why_engine,
        }

    def scales_steps(self, data: Observations, settings: Settings, transform: Transform) -> bool:
        gibbs = settings.engine in ("auto", "gibbs") and settings.weather and settings.step_weather
        return bool(gibbs) and is_often_dry(data, transform) and has_many_steps(data, transform)

    def prior_density(self, name: str, plan: Plan) -> Curve:
        if name in LayeredSettings.names():
            return priors.density(name, plan)
        return super().prior_density(name, plan)
