"""The run file's group `sampler`: where each chain stood, to the last bit.

HDF5 takes milliseconds for each variable, and a checkpoint must be quick. So the positions are one
JSON attribute, in which an array stands for its place in one of two long vectors.
"""

import json
from collections.abc import Sequence
from dataclasses import is_dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from isohyet.model.runs.draws import Draw
from isohyet.model.sampling.guide import Guide
from isohyet.model.sampling.hmc import Tuning
from isohyet.model.sampling.position import Position, Record
from isohyet.model.sampling.warmup import Adaptation, Climb


def write_positions(positions: Sequence[Position | None]) -> xr.Dataset:
    """The group. It leaves out the kept draws, which are in the group `latent`."""
    vectors: dict[str, list[NDArray]] = {"float64": [], "float32": []}

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            # BLAS rounds differently by rows and by columns, so the order must be kept too.
            order: Any = "F" if np.isfortran(value) else "C"
            parts = vectors[value.dtype.name]
            start = sum(map(len, parts))
            parts.append(value.ravel(order))
            return {"in": value.dtype.name, "start": start, "shape": value.shape, "order": order}
        if is_dataclass(value) or hasattr(value, "_asdict"):
            named = vars(value) if is_dataclass(value) else value._asdict()
            return {name: plain(part) for name, part in named.items()}
        return value

    chains = [
        position and plain(replace(position.bare(), trace=np.array(position.trace, float)))  # type: ignore[arg-type]
        for position in positions
    ]
    return xr.Dataset(
        {name: (f"{name}_at", np.concatenate(parts)) for name, parts in vectors.items() if parts},
        attrs={"chains": json.dumps(chains)},
    )


def read_positions(group: xr.Dataset, kept: Sequence[Draw]) -> tuple[Position | None, ...]:
    """The inverse of `write_positions`. `kept` holds every chain's draws, end to end."""
    vectors, draws = {name: values.values for name, values in group.items()}, iter(kept)

    def array(found: dict[str, Any]) -> Any:
        if "in" not in found:
            return found
        values = vectors[found["in"]][found["start"] :][: np.prod(found["shape"], dtype=int)]
        return values.reshape(found["shape"], order=found["order"]).copy("K")

    def position(found: dict[str, Any]) -> Position:
        record, tuning, adaptation = found["record"], found["tuning"], found["adaptation"]
        numbers = range(0, record["count"], record["stride"])
        record["kept"] = dict(zip(numbers, islice(draws, len(numbers)), strict=True))
        if tuning:
            tuning = Tuning(**tuning | {"guide": tuning["guide"] and Guide(**tuning["guide"])})
        parts = {
            "climb": Climb(**found["climb"]),
            "tuning": tuning,
            "adaptation": adaptation and Adaptation(**adaptation),
            "trace": tuple(found["trace"]),
            "record": Record(**record),
        }
        return Position(**found | parts)

    chains = json.loads(group.attrs["chains"], object_hook=array)
    return tuple(position(chain) if chain else None for chain in chains)
