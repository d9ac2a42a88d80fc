"""The parameters that a run at the gauges reports, under the same names as one of `hmc`."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from isohyet.model.models.auxiliary.covariance import steps_of_memory
from isohyet.model.models.layered import ground
from isohyet.model.models.layered.covariance import title
from isohyet.model.models.layered.laws import WeatherPrior, sheet_parameters, variances
from isohyet.model.models.layered.network import (
    AXES,
    CORRELATION,
    DIAGONALS,
    GAIN,
    NUGGET,
    RANGE,
    SCALE,
    SHEET_SMOOTHNESS,
    SMOOTHNESS,
    SUBGRID_CORRELATION,
    SUBGRID_SHARE,
    TYPICAL_SCALE,
    Network,
)
from isohyet.model.models.layered.priors import MAX_SMOOTHNESS
from isohyet.model.models.layered.state import Draw
from isohyet.model.models.structure import coefficient_labels, free_name, in_user_units

_STEP_SPREADS = {
    "gain": (GAIN, "strength of the lasting pattern"),
    "scale": (SCALE, "log scale"),
    "range": (RANGE, "log range"),
    "nugget": (NUGGET, "logit of the nugget's share"),
}


class Report:
    """Variances are those of a typical step and place."""

    def __init__(self, network: Network) -> None:
        self._network, self._parts, self._free = (
            network,
            sheet_parameters(network),
            WeatherPrior(network).free,
        )
        data = network.plan.observations
        self._power = [
            np.mean(r.values(data.step, data.covariates) ** 2) for r in network.plan.regressors
        ]
        self._spread = network.variance_design(network.sites)[:: 1 + len(network.sites.x) // 500]
        self._feature_means = network.sites.features.mean(axis=0)

    def row(self, draw: Draw) -> NDArray[np.float64]:
        return np.array([value for _, value in self.described(draw).values()])

    def described(self, draw: Draw) -> dict[str, tuple[str, float]]:
        """Each parameter's plain words and value, by name."""
        network, plan, law = self._network, self._network.plan, draw.step_law()
        typical = law.coefficients[:, 0] + law.coefficients[:, -1] * (
            law.coefficients[0, 0] - law.centre
        )
        outer = math.exp(typical[SCALE]) / TYPICAL_SCALE if network.multiplicative else 1.0
        field, nugget = variances(network, typical[SCALE], typical[RANGE:], draw.shared[SMOOTHNESS])
        share = float(expit(draw.shared[SUBGRID_SHARE]))
        sizes, details = {"weather": field}, dict[tuple[str, str, str], float]()

        def pattern(name: str, log_range: float, nu: float) -> None:
            details[name, "range", f"range ({plan.projection.unit or 'map units'})"] = math.exp(
                log_range
            )
            details[name, "smoothness", "smoothness (ν)"] = nu

        def memory(name: str, correlation: float) -> None:
            if network.steps > 1:
                details[name, "correlation", "correlation with the step before"] = correlation
                details[name, "persistence", "persistence (steps)"] = steps_of_memory(correlation)

        pattern("weather", typical[RANGE], MAX_SMOOTHNESS * expit(draw.shared[SMOOTHNESS]))
        memory("weather", math.tanh(draw.shared[CORRELATION]))
        for name, part in self._parts.items():
            at = draw.sheets[part]
            own, gauge = (outer**2 * each for each in variances(network, at[0], at[1:5], at[5]))
            power = sum(self._power[s.regressor] for s in network.sheets if s.component == name)
            if name in network.components:
                sizes[name] = own if name == "climate" else (own + gauge) * power
                pattern(name, at[1], MAX_SMOOTHNESS * expit(at[SHEET_SMOOTHNESS]))
            if name == "climate":
                sizes |= {"gauge": gauge} if "gauge" in network.components else {}
                first = len(at) - len(network.loads) - network.broad
                if network.broad:
                    sizes["broad"] = (outer * math.exp(at[-1])) ** 2
                for feature, size in zip(network.loads, at[first:], strict=False):
                    sizes[slope := f"{network.feature_names[feature]}_slope"] = (
                        outer * math.exp(size)
                    ) ** 2
                    if feature < len(network.steady) or feature == network.loads[0]:
                        pattern(slope, at[first - 1], 1.0)
                        # Its smoothness is fixed, so there is nothing to report.
                        details.popitem()
        if "subgrid" in network.components:
            sizes["subgrid"] = nugget * share
            memory("subgrid", math.tanh(draw.shared[SUBGRID_CORRELATION]))
        drifts = [network.feature_names[k] for k in network.drifting] + [
            plan.regressors[k].name for k in network.varying
        ]
        for k, name in enumerate(["level", *(f"{name}_drift" for name in drifts)]):
            if self._free[k]:
                sizes[name] = (outer * law.sd[k]) ** 2
                if name in network.components:
                    memory(name, law.correlation[k])
        sizes["noise"] = nugget * (1 - share)
        total, square = sum(sizes.values()), plan.transform.scale**2
        shares = {
            (name, "share", "share of the variance"): size / total for name, size in sizes.items()
        }
        found = {
            free_name(f"{name}_{key}", ()): (f"{_title(name)}: {words}", float(value))
            for (name, key, words), value in (shares | details).items()
        }
        found["sigma2_e"] = "Measurement noise (σ²ₑ)", sizes["noise"] * square
        found["total_variance"] = "Variance of all components", total * square
        found["stretch"] = (
            "Range from west to east, over range from south to north",
            _stretch(*typical[AXES:]),
        )
        if plan.settings.anisotropy:
            found["tilt"] = (
                "Range from south-west to north-east, over the range across it",
                _stretch(typical[DIAGONALS], typical[AXES]),
            )
            if "climate" in network.components:
                axes, diagonals = draw.sheets[3:5]
                found["climate_stretch"] = (
                    "Lasting pattern: west–east range over south–north",
                    _stretch(axes, diagonals),
                )
                found["climate_tilt"] = (
                    "Lasting pattern: north-east range over north-west",
                    _stretch(diagonals, axes),
                )
        for name, (k, words) in _STEP_SPREADS.items():
            if self._free[k]:
                found[f"step_{name}_sd"] = f"From step to step: sd of the {words}", law.sd[k]
        if self._free[AXES]:
            found["step_direction_sd"] = (
                "From step to step: sd of the log anisotropy",
                math.hypot(*law.sd[AXES:]) / 2**0.5,
            )
        if len(draw.spread):
            found["place_sd"] = (
                "From place to place: sd of the weather's log scale",
                float((self._spread @ draw.spread).std()),
            )
        if plan.details["heavy_tails"]:
            found["wrong_readings"] = "Share of the readings that are wrong", draw.tails[2]
        return found | self._coefficients(draw, outer, found)

    def _coefficients(self, draw: Draw, outer: float, taken: dict) -> dict[str, tuple[str, float]]:
        network, plan = self._network, self._network.plan
        values, level, rest = (
            np.zeros(len(plan.regressors)),
            iter(draw.law[0]),
            iter(draw.coefficients),
        )
        for sheet in network.sheets:
            values[sheet.regressor] = next(level) if sheet.centred else next(rest)
            if sheet.regressor == 0:
                effects = np.array([next(rest) for _ in network.feature_names])
                values[network.steady] = effects[: len(network.steady)]
                values[0] -= sheet.centred * effects @ self._feature_means
        values = in_user_units(outer * values[None], plan.regressors, plan.transform.scale)[0]
        values[0] += plan.transform.centre + plan.transform.scale * network.origin
        terrain = {
            f"terrain_{each.kind}": (
                f"Effect of one sd of {ground.LABELS[each.kind]}",
                outer * effect * plan.transform.scale,
            )
            for each, effect in zip(
                network.ground.features, effects[len(network.steady) :], strict=True
            )
        }
        labels = coefficient_labels(plan.regressors, {*taken, *terrain})
        return terrain | dict(zip(labels, zip(labels.values(), values, strict=True), strict=True))


def step_figures(network: Network, theta: NDArray) -> dict[str, tuple[float, ...]]:
    """The 5%, 50% and 95% quantiles of one step's figures, from draws of its parameters."""
    unit, (axes, diagonals) = network.plan.projection.unit or "map units", theta[:, AXES:].T
    # Directions are taken about their mean, because 179° lies next to 0°.
    turns, mean = axes + 1j * diagonals, axes.mean() + 1j * diagonals.mean()
    angle = np.degrees(np.angle(turns / (mean or 1)) + np.angle(mean) % (2 * np.pi)) / 2
    figures = {
        "Scale: sd between neighbouring gauges, transformed": np.exp(theta[:, SCALE])
        * network.plan.transform.scale
        * 2**0.5,
        f"Range ({unit})": np.exp(theta[:, RANGE]),
        "Nugget: its share of that variance": expit(theta[:, NUGGET]),
        "Longest range over shortest": np.exp(abs(turns)),
        "Direction of the longest (degrees anticlockwise from east)": angle,
    }
    return {
        words: tuple(np.quantile(values, [0.05, 0.5, 0.95]).tolist())
        for words, values in figures.items()
    }


def _title(component: str) -> str:
    name, _, kind = component.rpartition("_")
    words = (
        ground.LABELS.get(name.removeprefix("terrain_")) if name.startswith("terrain_") else None
    )
    return title(f"{words}_{kind}" if words else component)


def _stretch(along: float, across: float) -> float:
    """The ratio of two ranges at right angles, from the anisotropy's two components."""
    size = math.hypot(along, across) + 1e-12
    lean = math.tanh(size) * along / size
    return math.sqrt((1 + lean) / (1 - lean))
