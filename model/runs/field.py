"""What a run needs of its model: the seam between the models and everything built on a run."""

from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from isohyet.model.observations import Points
from isohyet.model.planning.plan import Plan
from isohyet.model.runs.convergence import Convergence


class Evaluated(NamedTuple):
    """Equally likely normal laws on the latent scale, as (draws, points), and what was assumed."""

    mean: NDArray[np.float32]
    variance: NDArray[np.float32]
    notes: list[str]


class Field(Protocol):
    """The posterior of the hidden field. `group` names its part of the run file."""

    group: ClassVar[str]

    def __len__(self) -> int:
        """How many rows `marginal` gives at most."""

    def marginal(self, points: Points) -> Evaluated:
        """The law of a new reading at each point by itself."""

    def joint(self, points: Points, seed: int, number: int | None = None) -> Evaluated:
        """Joint draws, or only draw `number`. The variance is that of the measurement noise."""

    def assess(self, trace: NDArray, labels: dict[str, str], ending: str) -> Convergence:
        """Whether the results can be trusted."""

    def summary(self) -> dict[str, Any]:
        """What the model adds to the run's summary."""

    def to_dataset(self) -> xr.Dataset:
        """The group that the run file stores."""

    @classmethod
    def from_dataset(cls, group: xr.Dataset, plan: Plan) -> "Field":
        """The inverse of `to_dataset`. A group that does not fit the plan raises ValueError."""
