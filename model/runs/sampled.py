"""The field of the lattice models: the sampler's draws."""

import json
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from isohyet.model.models import model_at
from isohyet.model.observations import Points
from isohyet.model.planning.plan import Plan
from isohyet.model.runs.convergence import Convergence, assess
from isohyet.model.runs.draws import Draw, Draws
from isohyet.model.runs.field import Evaluated
from isohyet.model.runs.latent import Latent


@dataclass(frozen=True, eq=False)
class Sampled:
    """Draws of a plan's layers, as a `Field`."""

    group: ClassVar[str] = "latent"

    plan: Plan
    draws: Draws

    def __len__(self) -> int:
        return len(self.draws)

    def marginal(self, points: Points) -> Evaluated:
        latent = Latent(self.plan, self.draws, points)
        note = "Some places lie beyond the lattice, where predictions fade to the mean."
        return Evaluated(latent.mean, latent.variance, [note] if latent.points_beyond else [])

    def joint(self, points: Points, seed: int, number: int | None = None) -> Evaluated:
        draws = self.draws if number is None else self.draws.one(number)
        latent = Latent(self.plan, draws, points, seed)
        return Evaluated(latent.mean, latent.variance, [])

    def assess(self, trace: NDArray, labels: dict[str, str], ending: str) -> Convergence:
        return assess(trace, labels, ending)

    def summary(self) -> dict[str, Any]:
        return {}

    def to_dataset(self) -> xr.Dataset:
        draws, plan = self.draws, self.plan
        variables: dict[str, Any] = {
            "psi": (("kept", "parameter"), draws.psi),
            "coefficients": (("kept", "regressor"), np.array([d.coefficients for d in draws.kept])),
            "coefficient_means": ("regressor", draws.coefficient_means),
            "scales": (("kept", "layer"), np.array([d.scales for d in draws.kept])),
        }
        for k, mean in enumerate(draws.layer_means):
            axes = (f"steps_{k}", f"cells_{k}")
            variables[f"codes_{k}"] = (("kept", *axes), np.array([d.codes[k] for d in draws.kept]))
            variables[f"mean_{k}"] = (axes, mean)
        return xr.Dataset(variables, attrs={"parameters": json.dumps(model_at(plan).names)})

    @classmethod
    def from_dataset(cls, group: xr.Dataset, plan: Plan) -> "Sampled":
        stored, layers = json.loads(group.attrs["parameters"]), range(len(plan.layers))
        psi = group["psi"].values[:, [stored.index(name) for name in model_at(plan).names]]
        coefficients, scales = group["coefficients"].values, group["scales"].values
        codes = [group[f"codes_{k}"].values for k in layers]
        if [part.shape[1:] for part in codes] != plan.layer_shapes():
            raise ValueError("its draws do not match its lattice")
        kept = [
            Draw(psi[i].copy(), coefficients[i], scales[i], [part[i] for part in codes])
            for i in range(len(psi))
        ]
        means = [group[f"mean_{k}"].values for k in layers]
        return cls(plan, Draws(kept, means, group["coefficient_means"].values))
