"""The statistical models."""

from numpy.typing import NDArray

from isohyet.model.models.base import Model
from isohyet.model.models.layered import Layered
from isohyet.model.models.star import Star
from isohyet.model.planning.plan import Plan


def model_at(plan: Plan, places: tuple[NDArray, NDArray] | None = None) -> Model:
    """The plan's model at places on the map, or else at the plan's own sites."""
    x, y = places or plan.projection.forward(plan.observations.x, plan.observations.y)
    return Layered(plan, x, y) if plan.settings.model == "layered" else Star(plan, x, y)
