"""Everything about a fit that is decided before sampling starts."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from isohyet.model.errors import InputError
from isohyet.model.mixture.candidates import MAX_COVARIANCE_VALUES, Candidates
from isohyet.model.observations import Observations
from isohyet.model.planning.lattice import Lattice
from isohyet.model.planning.projection import Projection
from isohyet.model.planning.resolution import Box, choose_extent, choose_lattices, gauge_spacing
from isohyet.model.planning.structure import Layer, Regressor, choose_layers, choose_regressors
from isohyet.model.planning.transform import Transform, choose_transform
from isohyet.model.settings import Settings, check

MAX_LATENT_VALUES = 25_000_000
_MIXTURE_PIXELS = 2500
# The bytes that a run's kept draws may take, and the limits on their number.
_BUDGET, _FEWEST, _MOST = 160e6, 64, 400


@dataclass(frozen=True, eq=False)
class Plan:
    """The data and the settings, with every open choice made.

    `data` is what was given, and `outside` marks those of its sites that lie outside the lattice.
    `spacing` is the typical distance between gauges, in
    map units, and `choices` says what was chosen and why.
    """

    data: Observations
    settings: Settings
    projection: Projection
    lattice: Lattice
    transform: Transform
    regressors: tuple[Regressor, ...]
    layers: tuple[Layer, ...]
    spacing: float
    outside: NDArray[np.bool_]
    choices: tuple[str, ...]

    @cached_property
    def observations(self) -> Observations:
        """The readings that are fitted: those within the lattice, in order of step."""
        return _within(self.data, self.outside)

    @cached_property
    def early(self) -> Observations:
        """The fitted readings from which a mixture's choices are made."""
        return _early(self.observations, self.settings.calibration)

    def layer_shapes(self) -> list[tuple[int, int]]:
        """The steps and cells of each layer's values."""
        steps, sites = self.observations.timeline.size, len(self.observations.station)
        return [layer.shape(steps, sites) for layer in self.layers]

    @property
    def latent_size(self) -> int:
        """How many values one draw of all the layers holds."""
        return sum(steps * cells for steps, cells in self.layer_shapes())

    @property
    def kept_draws(self) -> int:
        """The most draws of the layers that one chain keeps. It is even."""
        total = np.clip(_BUDGET / (2 * self.latent_size), _FEWEST, _MOST)
        return 2 * max(1, int(total / self.settings.chains / 2))

    @property
    def cores(self) -> int:
        """How many threads the fit keeps busy."""
        return 1 if self.settings.model == "mixture" else self.settings.chains

    @property
    def file_size(self) -> int:
        """Roughly the most bytes that the run's file takes."""
        settings, readings = self.settings, len(self.data)
        size = 1_000_000 + 8 * readings * (3 + len(self.data.covariates))
        if settings.model == "mixture":
            states = 9 * (settings.kernels or min(150, len(self.data.x)))
            return size + 8 * min(self.data.timeline.size * states**2, MAX_COVARIANCE_VALUES)
        iterations = (settings.tune or 200) + (settings.draws or settings.max_draws)
        chain = (2 * self.kept_draws + 12) * self.latent_size + 300 * readings + 700 * iterations
        return size + settings.chains * chain

    @property
    def memory(self) -> int:
        """Roughly the most bytes that the fit holds, beside the loaded library."""
        # Saving copies the draws, and building a preconditioner takes far more than it keeps.
        chain = 40 * self.latent_size + 3000 * len(self.data)
        return 50_000_000 + 2 * self.file_size + self.cores * chain


def plan(observations: Observations, settings: Settings | None = None) -> Plan:
    """Check the settings against the data, and choose whatever they leave open."""
    settings = Settings.from_dict(settings.to_dict()) if settings else Settings()
    check(settings)
    if len(observations) == 0:
        raise InputError("There are no readings to fit.")
    projection = Projection.of(observations)
    x, y = projection.forward(observations.x, observations.y)
    box, choices = choose_extent(settings, projection, x, y)

    outside = ~Lattice(box, (2, 2), (2, 2)).contains(x, y)
    if outside.all():
        raise InputError(
            f"The lattice's extent holds no gauge. The gauges lie between {observations.x.min():g} "
            f"and {observations.x.max():g} from west to east, and between {observations.y.min():g} "
            f"and {observations.y.max():g} from south to north.",
            "box" if settings.box else "extent",
        )
    if outside.any():
        choices.append(f"Gauges outside the lattice are left out: {outside.sum():,} of {len(x):,}.")
    data, observations = observations, _within(observations, outside)

    spacing = gauge_spacing(x[~outside], y[~outside])
    if settings.model == "mixture":
        lattice = _pixels(observations, settings, box, spacing)
        transform, regressors, why = _mixture_choices(observations, settings)
        fixed = (data, settings, projection, lattice, transform, regressors)
        return Plan(*fixed, (), spacing, outside, (*choices, *why))
    transform, why_transform = choose_transform(observations, settings)
    lattice, coarse, why_lattice = choose_lattices(
        observations, settings, box, spacing, projection.unit
    )
    regressors = choose_regressors(observations, settings)
    layers, why_layers = choose_layers(observations, settings, regressors, lattice, coarse)
    reasons = (*choices, *why_lattice, *why_transform, *why_layers)
    result = Plan(
        data,
        settings,
        projection,
        lattice,
        transform,
        regressors,
        layers,
        spacing,
        outside,
        reasons,
    )
    if result.latent_size > MAX_LATENT_VALUES:
        raise InputError(
            f"A lattice of {lattice.shape[0]:,} × {lattice.shape[1]:,} nodes over "
            f"{observations.timeline.size:,} steps is too large for memory: it has "
            f"{result.latent_size:,} values, and the limit is {MAX_LATENT_VALUES:,}. Use fewer "
            "nodes, a shorter period or longer steps.",
            "cell" if settings.cell else "shape",
        )
    return result


def _pixels(observations: Observations, settings: Settings, box: Box, spacing: float) -> Lattice:
    """The mixture has no layers: its lattice only picks the gauges and lays out the maps."""
    cell = settings.cell or math.sqrt((box[1] - box[0]) * (box[3] - box[2]) / _MIXTURE_PIXELS)
    bare = Settings.from_dict(settings.to_dict() | {"padding": 0, "cell": cell})
    return choose_lattices(observations, bare, box, spacing, "")[0]


def _mixture_choices(
    observations: Observations, settings: Settings
) -> tuple[Transform, tuple[Regressor, ...], list[str]]:
    """They rest on the early readings alone, so that an update leaves them as they were."""
    early = _early(observations, settings.calibration)
    transform, reasons = choose_transform(early, settings)
    if early is not observations:
        fixed = {
            "transform": transform.name,
            "nonnegative": "no" if transform.floor is None else "yes",
        }
        choose_transform(observations, Settings.from_dict(settings.to_dict() | fixed))
        last = early.timeline.labels([early.timeline.size - 1])[0]
        reasons.append(f"The transform and the set-up are chosen from the readings up to {last}.")
    regressors = choose_regressors(early, settings)
    candidates = Candidates(early, settings, regressors)
    candidates.check(observations)
    return transform, regressors, reasons + candidates.reasons


def _early(observations: Observations, steps: int | None) -> Observations:
    if steps is None or steps >= observations.timeline.size:
        return observations
    early = observations.select(observations.step < steps)
    if len(early.x) < 2:
        message = f"The first {steps:,} steps have readings from fewer than two gauges. Use more."
        raise InputError(message, "calibration")
    return replace(early, timeline=replace(early.timeline, size=steps))


def _within(data: Observations, outside: NDArray) -> Observations:
    order = np.lexsort((data.site, data.step))
    return data.select(order[~outside[data.site[order]]])
