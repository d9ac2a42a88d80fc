"""NetCDF files and xarray datasets: CF station series, ragged or not, and grids."""

import io
import re
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from isohyet.model.errors import InputError
from isohyet.model.reading import limits
from isohyet.model.reading.formats.frames import column_of
from isohyet.model.reading.notes import listed, quoted
from isohyet.model.reading.options import ReadOptions
from isohyet.model.reading.table import Table
from isohyet.model.reading.vocabulary import meaning, standard_unit

if TYPE_CHECKING:
    import xarray as xr

_STANDARD_NAMES = {
    "longitude": "lon",
    "latitude": "lat",
    "projection_x_coordinate": "x",
    "projection_y_coordinate": "y",
    "time": "time",
    "station_id": "id",
    "platform_id": "id",
}
_ROLES = {
    "station": ("id", "station", "code", "name"),
    "x": ("lon", "x"),
    "y": ("lat", "y"),
    "time": ("time", "date", "year", "month", "day", "step"),
}


def read_netcdf(name: str, content: bytes, options: ReadOptions) -> Table:
    import xarray as xr

    engine = "scipy" if content.startswith(b"CDF") else "h5netcdf"
    try:
        with xr.open_dataset(
            io.BytesIO(content),
            engine=engine,
            decode_times=False,
            decode_timedelta=False,
            **({"phony_dims": "sort"} if engine == "h5netcdf" else {}),  # type: ignore[arg-type]
        ) as dataset:
            return read_dataset(name, dataset, options)
    except InputError:
        raise
    except (OSError, ValueError, TypeError, LookupError, RuntimeError) as error:
        raise InputError(
            f"{name} cannot be opened as NetCDF: it is truncated, damaged, or of a kind other "
            "than classic and NetCDF-4."
        ) from error


def read_dataset(name: str, dataset: "xr.Dataset", options: ReadOptions) -> Table:
    """A long table with a row for each cell of one variable that is not missing."""
    counted = [
        d
        for d in dataset.dims
        if meaning(str(d)) in ("time", "step") and d not in dataset.variables
    ]
    dataset = dataset.assign_coords(
        {
            d: 1 + np.arange(dataset.sizes[d])
            for d in counted
            if dataset.sizes[d] <= limits.MAX_READINGS
        }
    )
    variables = {str(key): variable for key, variable in dataset.variables.items()}
    kinds = {key: _meaning(key, variable) for key, variable in variables.items()}
    roles = {}
    for role, meanings in _ROLES.items():
        found = [key for wanted in meanings for key in variables if kinds[key] == wanted]
        found.sort(key=lambda key: (key in counted, variables[key].ndim == 0))
        if role in ("x", "y") and options.crs not in (None, "planar", "EPSG:4326"):
            found.reverse()
        if getattr(options, role) in variables:
            roles[role] = getattr(options, role)
        elif found and getattr(options, role) != "none":
            roles[role] = found[0]
    table = Table(name, [], typed=True, roles=roles)
    roles["value"] = _choose_variable(table, dataset, kinds, options)
    value = variables[roles["value"]]
    limits.check(value.size, limits.MAX_READINGS, f"{quoted(roles['value'])} in {name}", "cells")

    cells = np.atleast_1d(value.values)
    present = np.nonzero(~np.isnan(cells) if cells.dtype.kind == "f" else np.ones_like(cells, bool))
    index = dict(zip(value.dims, present, strict=False))
    index |= _ragged_index(variables, index)
    elevations = [key for key in variables if kinds[key] == "elevation"]
    for key in dict.fromkeys([*roles.values(), *options.covariate, *elevations]):
        if key in variables and set(variables[key].dims) <= set(index):
            variable = variables[key]
            flat = np.zeros(len(present[0]), int)
            for dimension, size in variable.sizes.items():
                flat = flat * size + index[dimension]
            is_time = key == roles.get("time")
            values = _times(table, variable, variables) if is_time else variable.values
            column = column_of(key, np.ravel(values).astype(values.dtype.newbyteorder("=")))
            column.unit = standard_unit(str(variable.attrs.get("units", "")))
            column.declared = kinds[key]
            table.columns.append(column.take(flat))
    table.roles = {role: key for role, key in roles.items() if key in table.headers}
    table.spare = tuple(key for key in variables if key not in table.headers)
    spanned = {d for role, key in roles.items() if role != "value" for d in variables[key].dims}
    extra = [d for d in value.dims if d not in spanned and value.sizes[d] > 1]
    if extra and "x" in table.roles:
        raise InputError(
            f"In {name}, {quoted(roles['value'])} also varies along {listed(extra)}. Keep one "
            "level of it, or choose the variable that holds its times.",
            "time",
        )
    if kinds.get(roles.get("x", "")) == "lon":
        table.crs = "EPSG:4326"
    elif options.crs is None:
        table.crs = _grid_mapping(value, variables)
    return table


def _meaning(key: str, variable: "xr.Variable") -> str:
    attrs = variable.attrs
    units, standard = str(attrs.get("units", "")).lower(), str(attrs.get("standard_name", ""))
    if re.search(r"(bnds|bounds|vertices)$", key) or standard.startswith("grid_l"):
        return "flag"
    if {"sample_dimension", "instance_dimension", "flag_meanings"} & attrs.keys():
        return "flag"
    if attrs.get("cf_role") == "timeseries_id":
        return "id"
    if standard in _STANDARD_NAMES:
        return _STANDARD_NAMES[standard]
    if direction := re.fullmatch(r"degrees?_?(e|n)(ast|orth)?", units):
        return "lon" if direction[1] == "e" else "lat"
    if " since " in units or variable.dtype.kind == "M":
        return "time"
    described = meaning(standard) == "rain" or meaning(str(attrs.get("long_name", ""))) == "rain"
    return meaning(key) or ("rain" if described else "")


def _choose_variable(
    table: Table, dataset: "xr.Dataset", kinds: dict[str, str], options: ReadOptions
) -> str:
    numeric = {str(k): v for k, v in dataset.data_vars.items() if v.dtype.kind in "fiu" and v.ndim}
    if options.value is not None:
        for key in numeric:
            if key.casefold() == options.value.casefold():
                return key
        message = f"{table.name} has no variable {quoted(options.value)}: it has {listed(numeric)}."
        raise InputError(message, "value", tuple(numeric))
    taken = {*table.roles.values(), *options.covariate}
    likely = [k for k in numeric if k not in taken and kinds[k] in ("", "rain", "value")]
    likely = likely or [
        k for k in numeric if k not in taken and numeric[k].ndim > 1 and kinds[k] != "flag"
    ]
    if not likely:
        raise InputError(
            f"{table.name} has no variable with readings. If it is a saved run, open it as one.",
            "value",
            tuple(numeric),
        )
    time = set(dataset[table.roles["time"]].dims) if "time" in table.roles else set()
    rank = {k: (time <= set(numeric[k].dims), kinds[k] != "", numeric[k].ndim) for k in likely}
    best = [key for key in likely if rank[key] == max(rank.values())]
    if len(best) > 1:
        message = f"{table.name} has several variables to map: {listed(best, 8)}. Choose one."
        raise InputError(message, "value", tuple(best))
    if others := [key for key in likely if key != best[0]]:
        table.notes.append(f"Took {quoted(best[0])} as the value, rather than {listed(others)}.")
    return best[0]


def _ragged_index(variables: dict[str, Any], index: dict[Any, NDArray]) -> dict[Any, NDArray]:
    """The station of each reading, in the two ragged layouts of CF (section 9.3)."""
    for variable in variables.values():
        if (sample := variable.attrs.get("sample_dimension")) in index:
            ends = np.cumsum(variable.values)
            return {variable.dims[0]: np.searchsorted(ends, index[sample], side="right")}
        if "instance_dimension" in variable.attrs and variable.dims[0] in index:
            stations = variable.values[index[variable.dims[0]]].astype(int)
            return {variable.attrs["instance_dimension"]: stations}
    return {}


def _times(table: Table, time: "xr.Variable", variables: dict[str, Any]) -> NDArray:
    """Times in a form whose text can be parsed, from the start of their bounds if they have any."""
    import xarray as xr

    values = time.values
    bounds = variables.get(time.attrs.get("bounds", time.encoding.get("bounds", "")))
    if bounds is not None and bounds.shape == (*time.shape, 2):
        values = bounds.values[..., 0]
    units = str(time.attrs.get("units", ""))
    if " since " not in units:
        return values
    if calendar := re.match(r"(month|year)s? since (\d{1,4})-(\d\d?)", units, re.IGNORECASE):
        start = np.datetime64(f"{int(calendar[2]):04}-{int(calendar[3]):02}")
        months = np.floor(values + 1e-6).astype(int) * (1 if calendar[1].lower() == "month" else 12)
        return (start + months).astype(str)
    attrs = {key: time.attrs[key] for key in ("units", "calendar") if key in time.attrs}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About the type that xarray falls back on.
            decoded = xr.decode_cf(xr.Dataset({"t": (time.dims, values, attrs)}))["t"].values
    except (ValueError, OverflowError) as error:
        message = f"The times in {table.name} cannot be decoded from {quoted(units)}."
        raise InputError(message) from error
    if decoded.dtype.kind == "M":
        return (decoded + np.timedelta64(500, "ms")).astype("datetime64[s]")
    # A model's calendar can have a 30 February, which does no harm to monthly data.
    months = np.array([str(time)[:7] for time in decoded.ravel()])
    return months if 1 < len(months) == len(set(months)) else decoded


def _grid_mapping(value: "xr.Variable", variables: dict[str, Any]) -> str | None:
    import pyproj

    mapping = variables.get(value.attrs.get("grid_mapping", value.encoding.get("grid_mapping", "")))
    if mapping is None:
        return None
    try:
        return pyproj.CRS.from_cf(mapping.attrs).to_string()
    except (pyproj.exceptions.CRSError, KeyError) as error:
        message = "The grid mapping of the NetCDF data is not understood. Give their EPSG code."
        raise InputError(message, "crs") from error
