"""The run file: one NetCDF file that stands alone. `docs/run-file.md` describes it."""

import io
import json
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from isohyet.model.errors import InputError
from isohyet.model.files import replacing
from isohyet.model.mixture.posterior import Posterior
from isohyet.model.observations import Observations
from isohyet.model.planning.lattice import Lattice
from isohyet.model.planning.plan import Plan
from isohyet.model.planning.projection import Projection
from isohyet.model.planning.structure import Layer, Regressor
from isohyet.model.planning.transform import Transform
from isohyet.model.release import release
from isohyet.model.runs.field import Field
from isohyet.model.runs.positions import read_positions, write_positions
from isohyet.model.runs.run import Run
from isohyet.model.runs.sampled import Sampled
from isohyet.model.sampling.position import Position
from isohyet.model.settings import Settings
from isohyet.model.timeline import Timeline

FORMAT = "isohyet-run"
VERSION = 1

_FIELDS: tuple[type[Field], ...] = (Sampled, Posterior)


def save_run(run: Run | Plan, path: str | PathLike[str]) -> None:
    """Write `run` to `path`, whole or not at all. A plan is a run that has no draws yet."""
    plan = run if isinstance(run, Plan) else run.plan
    attributes = {
        "format": FORMAT,
        "format_version": VERSION,
        "model": plan.settings.model,
        "seed": plan.settings.seed,
        "settings": json.dumps(plan.settings.to_dict()),
        "plan": json.dumps(_describe_plan(plan)),
    }
    groups = {"observed_data": _write_data(plan.data, plan.outside)}
    if isinstance(run, Run):
        attributes |= {
            "converged": int(run.convergence.converged),
            "verdict": run.convergence.verdict,
            "ending": run._ending,
        }
        library = {"inference_library": "isohyet", "inference_library_version": release()}
        groups |= {
            "posterior": run.posterior.assign_attrs(library),
            "warmup_posterior": run.warmup,
            run._field.group: run._field.to_dataset(),
        }
        if run._positions:
            groups["sampler"] = write_positions(run._positions)
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **groups})
    with replacing(path) as temporary, _Sink(temporary, "r+") as sink:
        try:
            tree.to_netcdf(sink, engine="h5netcdf")
        finally:
            if sink.failure:
                raise sink.failure


def open_run(path: str | PathLike[str]) -> Run:
    """Read a run that `Run.save` wrote, or a checkpoint."""
    found = open_saved(path)
    if isinstance(found, Plan):
        raise InputError(f"{Path(path).name} is a checkpoint that has no draws yet. Resume it.")
    return found


def open_saved(path: str | PathLike[str]) -> Run | Plan:
    """Read whatever `save_run` wrote."""
    name = Path(path).name
    if not Path(path).is_file():
        raise InputError(f"There is no run file at {path}.")
    try:
        with xr.open_datatree(path, engine="h5netcdf", decode_cf=False, phony_dims="sort") as tree:
            if tree.attrs.get("format") != FORMAT:
                raise InputError(f"{name} is a NetCDF file, but not an Isohyet run.")
            if (version := int(tree.attrs["format_version"])) > VERSION:
                raise InputError(
                    f"{name} was saved by a newer Isohyet: its format version is {version}, and "
                    f"this one reads up to {VERSION}. Upgrade Isohyet to open it."
                )
            return _read_run(tree)
    except InputError:
        raise
    except (OSError, RuntimeError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"{name} cannot be opened as a run: it is truncated, damaged or another kind of file "
            f"({error})."
        ) from error


def is_run(path: str | PathLike[str]) -> bool:
    """Whether the file says that it is a run, as opposed to data."""
    import h5py

    try:
        with h5py.File(path) as file:
            return FORMAT in str(file.attrs.get("format"))
    except OSError:
        return False


class _Sink(io.FileIO):
    """A file that keeps its failure to itself. HDF5 cannot close a file after a failed write, and
    may then crash the process."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while len(rest) and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


def _read_run(tree: xr.DataTree) -> Run | Plan:
    data, outside = _read_data(tree["observed_data"].to_dataset())
    settings = Settings.from_dict(json.loads(tree.attrs["settings"]))
    plan = _read_plan(json.loads(tree.attrs["plan"]), data, settings, outside)
    if "ending" not in tree.attrs:
        return plan
    posterior, warmup = tree["posterior"], tree["warmup_posterior"]
    labels = {
        str(name): str(values.attrs["long_name"]) for name, values in posterior.data_vars.items()
    }
    trace, early = (
        np.array([group[name].values for name in labels]) for group in (posterior, warmup)
    )
    (kind,) = (kind for kind in _FIELDS if kind.group in tree.children)
    field = kind.from_dataset(tree[kind.group].to_dataset(), plan)
    positions: tuple[Position | None, ...] = ()
    if isinstance(field, Sampled) and "sampler" in tree.children:
        positions = read_positions(tree["sampler"].to_dataset(), field.draws.kept)
    return Run(plan, labels, trace, early, field, str(tree.attrs["ending"]), positions)


def _describe_plan(plan: Plan) -> dict[str, Any]:
    """Every choice is stored, so that a file does not depend on the rules that made them."""
    return {
        "projection": asdict(plan.projection),
        "lattice": asdict(plan.lattice),
        "transform": asdict(plan.transform),
        "regressors": [asdict(regressor) for regressor in plan.regressors],
        "layers": [asdict(layer) for layer in plan.layers],
        "spacing": plan.spacing,
        "choices": plan.choices,
    }


def _read_plan(found: dict[str, Any], data: Observations, settings: Settings, outside: Any) -> Plan:
    def lattice(parts: dict[str, Any]) -> Lattice:
        return Lattice(**{key: tuple(values) for key, values in parts.items()})

    layers = [a | {"lattice": a["lattice"] and lattice(a["lattice"])} for a in found["layers"]]
    return Plan(
        data,
        settings,
        Projection(**found["projection"] | {"centre": tuple(found["projection"]["centre"])}),
        lattice(found["lattice"]),
        Transform(**found["transform"]),
        tuple(Regressor(**regressor) for regressor in found["regressors"]),
        tuple(Layer(**layer) for layer in layers),
        found["spacing"],
        outside,
        tuple(found["choices"]),
    )


def _write_data(data: Observations, outside: Any) -> xr.Dataset:
    description = {
        "timeline": asdict(data.timeline),
        "covariates": list(data.covariates),
        **{
            key: getattr(data, key)
            for key in ("crs", "columns", "units", "notes", "sources", "options")
        },
    }
    by_site = {"station": data.station, "x": data.x, "y": data.y, "outside": outside.astype("i1")}
    by_reading = {"site": data.site, "step": data.step, "value": data.value}
    by_reading |= {f"covariate_{k}": values for k, values in enumerate(data.covariates.values())}
    return xr.Dataset(
        {name: ("sites", values) for name, values in by_site.items()}
        | {name: ("readings", values) for name, values in by_reading.items()},
        attrs={"description": json.dumps(description, default=lambda number: number.item())},
    )


def _read_data(group: xr.Dataset) -> tuple[Observations, Any]:
    about = json.loads(group.attrs["description"])
    arrays: dict[str, Any] = {n: group[n].values for n in ("x", "y", "site", "step", "value")}
    data = Observations(
        np.array(group["station"].values.tolist(), str),
        **arrays,
        timeline=Timeline(**about["timeline"]),
        covariates={
            name: group[f"covariate_{k}"].values for k, name in enumerate(about["covariates"])
        },
        **{key: about[key] for key in ("crs", "columns", "units", "options")},
        notes=tuple(about["notes"]),
        sources=tuple(about["sources"]),
    )
    return data, group["outside"].values.astype(bool)
