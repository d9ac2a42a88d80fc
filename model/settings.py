"""Every setting of a fit, declared once. Widgets, flags and the run file follow from these."""

import math
from typing import Any, ClassVar

import numpy as np
import param

from isohyet.model.errors import InputError


def _interval(label: str, doc: str, default: tuple[float, float] | None) -> param.NumericTuple:
    return param.NumericTuple(default, length=2, allow_None=default is None, label=label, doc=doc)


def _switch(label: str, doc: str) -> param.Boolean:
    return param.Boolean(True, label=label, doc=doc)


def _positive(label: str, doc: str, default: float | None = None) -> param.Number:
    return param.Number(
        default, bounds=(0, None), inclusive_bounds=(False, True), label=label, doc=doc
    )


def _open(label: str, doc: str, low: float, high: float) -> param.Number:
    chosen = f"{doc} By default chosen by marginal likelihood."
    return param.Number(None, bounds=(low, high), label=label, doc=chosen)


def _discount(block: str) -> param.Number:
    doc = f"How fast the {block} may change: W = αP, and 0 holds it fixed."
    return _open(f"{block.capitalize()} discount (α)", doc, 0, 1000)


class Settings(param.Parameterized):
    """The lattice, the model, its priors and the sampler. None means: choose from the data."""

    extent = param.NumericTuple(
        None,
        length=4,
        label="Extent (W, E, S, N)",
        doc="The area that the lattice covers, in the data's own coordinates.",
    )
    box = param.NumericTuple(
        None,
        length=4,
        label="Box on the map (W, E, S, N)",
        doc="The lattice's edges in map coordinates (km, unless the data are planar), as drawn "
        "on the page. Give this or the extent.",
    )
    shape = param.NumericTuple(
        None,
        length=2,
        label="Nodes (across, up)",
        doc="How many nodes the lattice has. The outer ones lie on the extent's edges.",
    )
    cell = _positive(
        "Cell size",
        "The distance between nodes, in km unless the data are planar. Give this or the shape.",
    )
    padding = param.Number(
        None,
        bounds=(0, 2),
        label="Padding",
        doc="Extra lattice on each side, as a fraction of the extent. It keeps opposite edges, "
        "which the model joins, apart. 0 gives the paper's bare torus.",
    )
    neighborhood: Any = param.Selector(
        objects=[2, 3], label="Neighbourhood", doc="A gauge leans on its nearest 2×2 or 3×3 nodes."
    )

    model: Any = param.Selector(
        objects=["layered", "star", "spatial", "mixture"],
        label="Model",
        doc="layered separates climate, weather and each gauge's own effect. star is the model of "
        "Xu, Liang and Genton (2015). spatial is star with every step standing alone. mixture is "
        "the closed-form dynamic model of Stroud, Müller and Sansó (2001), for long records.",
    )
    transform: Any = param.Selector(
        objects=["auto", "none", "sqrt", "log"],
        label="Transform",
        doc="The scale on which readings are modelled. Results are always in the data's units.",
    )
    nonnegative: Any = param.Selector(
        objects=["auto", "yes", "no"],
        label="Never negative",
        doc="Whether the quantity stops at zero, as rain does and temperature does not.",
    )
    coefficient_sd = _positive(
        "Covariate effects (ξ)",
        "The prior standard deviation of each regression coefficient, in standard deviations of "
        "the data for one of the covariate. The default is flat in effect.",
        100.0,
    )

    sigma2_q_bounds = _interval(
        "Field variance (σ²q)",
        "Bounds of the prior 1/σ²q, as multiples of the data's variance.",
        (0.01, 2.0),
    )
    sigma2_e_min = _positive(
        "Measurement noise (σ²ₑ)",
        "Lower bound of the prior 1/σ²ₑ, as a multiple of the data's variance. The upper is σ²q.",
        0.001,
    )
    phi_bounds = _interval(
        "Reach of a gauge (φ)",
        "Bounds of the flat prior on φ, in map units. By default 0 to the lattice's diagonal.",
        None,
    )
    beta_sd = _positive(
        "Links between nodes (β)",
        "The standard deviation of a normal prior on each β. By default flat wherever valid.",
    )
    valid_share = param.Number(
        0.95,
        bounds=(0, 1),
        label="Validity rule",
        doc="The share of readings whose link to the lattice must leave a positive variance.",
    )

    climate = _switch("Lasting pattern", "A lattice field that is the same at every step.")
    weather = _switch("Changing pattern", "A lattice field that evolves from step to step.")
    gauge = _switch("Gauge effects", "A lasting offset for each gauge, such as its exposure.")
    subgrid = _switch("Sub-grid variation", "Changing detail that is finer than the lattice.")
    level = _switch("Level of each step", "A rise or fall of the whole map, such as a wet year.")
    season = _switch("Seasonal cycle", "A yearly cycle that varies over space.")
    slopes = _switch("Varying slopes", "A covariate's effect varies over space and time.")
    size_prior = _interval(
        "Size of a component",
        "A 90% prior interval for each component's standard deviation, as a multiple of the "
        "data's.",
        (0.08, 1.2),
    )
    noise_prior = _interval(
        "Size of the noise",
        "A 90% prior interval for the standard deviation of noise and sub-grid variation "
        "together, as a multiple of the data's.",
        (0.05, 0.8),
    )
    range_prior = _interval(
        "Range",
        "A 90% prior interval for the distance over which a pattern fades, in map units. By "
        "default from twice the gauges' spacing to twice the network's width.",
        None,
    )
    smoothness_prior = _interval(
        "Smoothness (ν)",
        "A 90% prior interval for a pattern's Matérn smoothness, within 0 to 3.",
        (0.3, 1.5),
    )
    persistence_prior = _interval(
        "Persistence",
        "A 90% prior interval for the correlation from one step to the next.",
        (-0.3, 0.9),
    )

    surface: Any = param.Selector(
        objects=["linear", "constant", "quadratic"],
        label="Local surfaces",
        doc="The polynomial that each kernel carries.",
    )
    kernels = param.Integer(
        None,
        bounds=(1, 500),
        label="Number of kernels",
        doc="How many local surfaces are blended. By default chosen by marginal likelihood.",
    )
    kernel_width = _open(
        "Kernel width", "A kernel's standard deviation, in km unless planar.", 1e-9, 1e12
    )
    placement: Any = param.Selector(
        objects=["cluster", "grid"],
        label="Placement",
        doc="Kernels go at the centres of clusters of gauges, or in even rows.",
    )
    kernel_shape: Any = param.Selector(
        objects=["spherical", "elliptical"],
        label="Kernel shape",
        doc="An elliptical kernel takes the shape of its cluster, or of its cell of the grid.",
    )
    kernel_places = param.String(
        None,
        allow_None=True,
        label="Kernels by hand",
        doc="Kernels with semicolons between them, each as 'x y', 'x y width' or 'x y along "
        "across angle'. Places are in the data's coordinates, and angles in degrees from east.",
    )
    trend = param.Boolean(False, label="Trend", doc="Each kernel's level has a slope in time.")
    period = param.Number(
        None,
        bounds=(2, 1_000_000),
        label="Cycle length",
        doc="The seasonal block's period, in steps. By default a year or else a day, if the "
        "record spans one.",
    )
    harmonics = param.Integer(
        None,
        bounds=(0, 200),
        label="Harmonics",
        doc="Fourier pairs in the seasonal block. By default 2, or 1 for a cycle of under 6 steps.",
    )
    local_season = _switch(
        "A cycle for each kernel", "The seasonal cycle varies over space. The paper's does not."
    )
    level_discount = _discount("level")
    trend_discount = _discount("trend")
    season_discount = _discount("season")
    regression_discount = _discount("regression")
    anomaly_sd = _open(
        "Size of anomalies",
        "The standard deviation of each kernel's passing weather, as a multiple of σ. 0 leaves "
        "it out, as the paper does.",
        0,
        1000,
    )
    slope_anomaly_sd = _open(
        "Anomalies in effects",
        "The same for each covariate's effect, per standard deviation of the covariate.",
        0,
        1000,
    )
    anomaly_persistence = _open(
        "Persistence of anomalies",
        "An anomaly's correlation from one step to the next.",
        -0.999,
        0.999,
    )
    state_sd = _open(
        "Prior size of states",
        "The prior standard deviation of each coefficient, as a multiple of σ.",
        0.001,
        10_000,
    )
    variance_guess = _positive(
        "Guess at σ²",
        "g in the prior σ² ~ IG(1/2, g/2), as a multiple of the data's variance.",
        0.01,
    )
    errors: Any = param.Selector(
        objects=["independent", "exponential"],
        label="Errors",
        doc="Exponential errors are correlated in space, so that maps krige each step's residuals.",
    )
    error_range = _open(
        "Errors' range (λ)", "The range of exponential errors, in km unless planar.", 1e-9, 1e12
    )
    nugget = _open("Nugget", "The share of exponential errors that is independent.", 0, 1)
    calibration = param.Integer(
        None,
        bounds=(1, 1_000_000_000),
        label="Steps to choose from",
        doc="Make the mixture's choices from only the first so many steps. An update records this.",
    )

    chains = param.Integer(
        2, bounds=(1, 16), label="Chains", doc="Independent runs of the sampler, a thread each."
    )
    tune = param.Integer(
        None,
        bounds=(0, 100_000),
        label="Warm-up",
        doc="Iterations in which each chain tunes itself before its draws count.",
    )
    draws = param.Integer(
        None,
        bounds=(1, 1_000_000),
        label="Draws",
        doc="Draws for each chain. By default the run goes on until it has converged.",
    )
    max_draws = param.Integer(
        5000,
        bounds=(1, 1_000_000),
        label="Most draws",
        doc="The number of draws for each chain at which a run that has not converged ends.",
    )
    seed = param.Integer(
        0, bounds=(0, 2**63 - 1), label="Seed", doc="The same seed gives the same run."
    )

    groups: ClassVar[dict[str, tuple[str, ...]]] = {
        "lattice": ("extent", "box", "shape", "cell", "padding", "neighborhood"),
        "model": ("model", "transform", "nonnegative", "coefficient_sd"),
        "star": ("sigma2_q_bounds", "sigma2_e_min", "phi_bounds", "beta_sd", "valid_share"),
        "layered": (
            *("climate", "weather", "gauge", "subgrid", "level", "season", "slopes"),
            *("size_prior", "noise_prior", "range_prior", "smoothness_prior", "persistence_prior"),
        ),
        "mixture": (
            *("surface", "kernels", "kernel_width", "placement", "kernel_shape", "kernel_places"),
            *("trend", "period", "harmonics", "local_season"),
            *("level_discount", "trend_discount", "season_discount", "regression_discount"),
            *(
                "anomaly_sd",
                "slope_anomaly_sd",
                "anomaly_persistence",
                "state_sd",
                "variance_guess",
            ),
            *("errors", "error_range", "nugget", "calibration"),
        ),
        "sampler": ("chains", "tune", "draws", "max_draws", "seed"),
    }

    def __init__(self, **values: Any) -> None:
        super().__init__()
        for name, value in values.items():
            if name == "name" or name not in self.param:
                raise InputError(f"There is no setting called {name!r}.")
            plain = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
            try:
                setattr(self, name, tuple(plain) if isinstance(plain, list) else plain)
            except (TypeError, ValueError) as error:
                raise InputError(f"{name} cannot be {value!r}. {error}", name) from None

    def in_use(self) -> list[str]:
        """The names of the settings that bear on the chosen model."""
        own = "star" if self.model == "spatial" else self.model
        names = [n for group in ("lattice", "model", own, "sampler") for n in self.groups[group]]
        if own != "mixture":
            return names
        idle = ("padding", "neighborhood", "coefficient_sd", "tune", "max_draws")
        return [name for name in names if name not in idle] + ["season"]

    def to_dict(self) -> dict[str, Any]:
        """Every setting by name."""
        return {name: getattr(self, name) for group in self.groups.values() for name in group}

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "Settings":
        """The inverse of `to_dict`, also after a trip through JSON."""
        return cls(**values)


# The open interval in which each pair of prior bounds must lie.
_LIMITS = {
    "sigma2_q_bounds": (0, math.inf),
    "phi_bounds": (-math.ulp(0), math.inf),
    "size_prior": (0, math.inf),
    "noise_prior": (0, math.inf),
    "range_prior": (0, math.inf),
    "smoothness_prior": (0, 3),
    "persistence_prior": (-1, 1),
}


def check(settings: Settings) -> None:
    """Refuse settings that are each of the right type but make no sense."""
    for name, value in settings.to_dict().items():
        if isinstance(value, float | tuple) and not np.isfinite(np.asarray(value, float)).all():
            raise InputError(f"{name} must be finite, not {value}.", name)
    for name, (least, most) in _LIMITS.items():
        if (bounds := getattr(settings, name)) is None:
            continue
        title = f"The prior bounds of {settings.param[name].label} ({name})"
        low, high = bounds
        if low >= high:
            message = f"{title} are in the wrong order: {low:g} must be below {high:g}."
            raise InputError(message, name)
        if low <= least or high >= most:
            span = f"between {least} and {most}" if most < math.inf else "above 0"
            raise InputError(f"{title} must lie {span}, not at {low:g} and {high:g}.", name)
    if settings.sigma2_e_min >= settings.sigma2_q_bounds[1]:
        raise InputError(
            f"The prior bounds are in the wrong order: sigma2_e_min ({settings.sigma2_e_min:g}) "
            f"must be below the upper bound of σ²q ({settings.sigma2_q_bounds[1]:g}).",
            "sigma2_e_min",
        )
    for first, second in (("extent", "box"), ("shape", "cell")):
        if getattr(settings, first) is not None and getattr(settings, second) is not None:
            raise InputError(f"Give the lattice's {first} or its {second}, not both.", second)
    if settings.shape is not None and any(n < 3 or n != int(n) for n in settings.shape):
        message = f"The shape needs whole numbers of nodes, at least 3 each way: {settings.shape}."
        raise InputError(message, "shape")
