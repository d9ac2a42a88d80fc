"""Everything about a fit that is decided before sampling starts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from isohyet.model.errors import InputError
from isohyet.model.lattice import Lattice
from isohyet.model.observations import Observations
from isohyet.model.projection import Projection
from isohyet.model.resolution import choose_extent, choose_lattices, gauge_spacing
from isohyet.model.settings import Settings, check
from isohyet.model.structure import Layer, Regressor, choose_layers, choose_regressors
from isohyet.model.transform import Transform, choose_transform

MAX_LATENT_VALUES = 100_000_000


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

    def layer_shapes(self) -> list[tuple[int, int]]:
        """The steps and cells of each layer's values."""
        steps, sites = self.observations.timeline.size, len(self.observations.station)
        return [layer.shape(steps, sites) for layer in self.layers]

    @property
    def latent_size(self) -> int:
        """How many values one draw of all the layers holds."""
        return sum(steps * cells for steps, cells in self.layer_shapes())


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


def _within(data: Observations, outside: NDArray) -> Observations:
    order = np.lexsort((data.site, data.step))
    return data.select(order[~outside[data.site[order]]])
