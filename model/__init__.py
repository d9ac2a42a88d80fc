"""Isohyet's Python interface: from gauge readings to maps with uncertainty."""

from isohyet.model.errors import InputError
from isohyet.model.lattice import Lattice
from isohyet.model.observations import Observations
from isohyet.model.planning import Plan, plan
from isohyet.model.priors import prior_density
from isohyet.model.projection import Projection
from isohyet.model.reading.options import ReadOptions
from isohyet.model.reading.reader import preview, read
from isohyet.model.settings import Settings

__all__ = [
    "InputError",
    "Lattice",
    "Observations",
    "Plan",
    "Projection",
    "ReadOptions",
    "Settings",
    "plan",
    "preview",
    "prior_density",
    "read",
]
