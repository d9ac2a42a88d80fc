"""Isohyet's Python interface: from gauge readings to maps with uncertainty."""

from isohyet.model.coastlines import outlines
from isohyet.model.covariates import covariate_at
from isohyet.model.errors import InputError
from isohyet.model.examples import simulated_rain
from isohyet.model.fitting import fit, start
from isohyet.model.lattice import Lattice
from isohyet.model.ncar import ncar_rain
from isohyet.model.observations import Observations, Points
from isohyet.model.planning import Plan, plan
from isohyet.model.priors import prior_density
from isohyet.model.projection import Projection
from isohyet.model.reading.options import ReadOptions
from isohyet.model.reading.previews import preview
from isohyet.model.reading.reader import read
from isohyet.model.runs.file import open_run
from isohyet.model.runs.run import Run
from isohyet.model.sampling.job import Job
from isohyet.model.settings import Settings

__all__ = [
    "InputError",
    "Job",
    "Lattice",
    "Observations",
    "Plan",
    "Points",
    "Projection",
    "ReadOptions",
    "Run",
    "Settings",
    "covariate_at",
    "fit",
    "ncar_rain",
    "open_run",
    "outlines",
    "plan",
    "preview",
    "prior_density",
    "read",
    "simulated_rain",
    "start",
]
