"""The commands that start from a saved run."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from isohyet.app.cli.progress import progress_bar
from isohyet.app.cli.text import bullets, describe_data, describe_run, show, show_json, warn, wrap
from isohyet.model import (
    InputError,
    Run,
    catchment_series,
    export,
    export_table,
    fill_gaps,
    open_run,
    save_settings,
)
from isohyet.model.frontend import check_writable, repeat_command

_MAX_FORECAST = 100_000


def summary(arguments: argparse.Namespace) -> None:
    """Show the verdict, the data, the parameters and the command."""
    run = open_run(arguments.path)
    found: dict[str, Any] = run.summary() | {"command": repeat_command(run)}
    if arguments.json:
        show_json(found)
        return
    parts = [wrap(found["verdict"]), describe_data(found["data"]), describe_run(found)]
    parts += [bullets("Chosen:", found["choices"]).strip(), f"To repeat it:\n  {found['command']}"]
    show("\n\n".join(filter(None, parts)))


def predict(arguments: argparse.Namespace) -> None:
    """Add predictions to a table of places and times."""
    run, rasters, inputs = _open(arguments, arguments.points)
    table = run.predict(arguments.points, arguments.exceed, rasters=rasters)
    _write(run, table, arguments.out, inputs)


def fill(arguments: argparse.Namespace) -> None:
    """Write the gauge table with its gaps filled."""
    run, rasters, inputs = _open(arguments)
    with progress_bar("Filling") as advance:
        table = fill_gaps(run, steps=_steps(arguments, run), rasters=rasters, progress=advance)
    _write(run, table, arguments.out, inputs, f", {table['filled'].sum():,} of them filled")


def catchment(arguments: argparse.Namespace) -> None:
    """Write the series of means or totals over catchments."""
    run, rasters, inputs = _open(arguments, arguments.area)
    with progress_bar("Summing") as advance:
        table = catchment_series(
            run,
            arguments.area,
            total=arguments.total,
            steps=_steps(arguments, run),
            rasters=rasters,
            progress=advance,
        )
    units = table.attrs["units"]
    _write(run, table, arguments.out, inputs, f", in {units}" if units else "")


def maps(arguments: argparse.Namespace) -> None:
    """Write maps in the format that the suffix names."""
    names = ("quantiles", "exceed", "realisation", "variable", "levels", "refine")
    _export(arguments, mask=not arguments.no_mask, **{n: getattr(arguments, n) for n in names})


def report(arguments: argparse.Namespace) -> None:
    """Write the report."""
    if Path(arguments.out).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is a web page, so end {arguments.out} with .html.")
    _export(arguments)


def settings(arguments: argparse.Namespace) -> None:
    """Write a run's settings and reading options."""
    run = open_run(arguments.path)
    inputs = [arguments.path, *run.data.sources]
    save_settings(arguments.out, run.settings, run.data.options, inputs=inputs)
    show(f"Wrote {arguments.out}.")


def _open(arguments: argparse.Namespace, *more: str) -> tuple[Run, dict[str, Any], list[str]]:
    """The run, its covariates' rasters, and every input, once it is clear that --out will do."""
    run = open_run(arguments.path)
    rasters = dict(_raster(text, list(run.data.covariates)) for text in arguments.raster)
    inputs = [arguments.path, *more, *rasters.values()]
    check_writable(arguments.out, [*inputs, *run.data.sources])
    return run, rasters, inputs


def _raster(text: str, covariates: list[str]) -> tuple[str, str]:
    named = [(name, text[len(name) + 1 :]) for name in covariates if text.startswith(f"{name}=")]
    if not named and (len(covariates) != 1 or ("=" in text and not Path(text).exists())):
        known = ", ".join(covariates) or "none (name one with --covariate when fitting)"
        raise InputError(f"Give --raster as COVARIATE=FILE. The run's covariates: {known}.")
    name, path = named[0] if named else (covariates[0], text)
    if not Path(path).is_file():
        raise InputError(f"There is no raster at {path}.")
    return name, path


def _steps(arguments: argparse.Namespace, run: Run) -> list[int | str] | None:
    if not 0 <= arguments.forecast <= _MAX_FORECAST:
        raise InputError(f"--forecast must be from 0 to {_MAX_FORECAST:,} steps.")
    if not arguments.time and not arguments.forecast:
        return None
    size = run.data.timeline.size
    # A picture or a report has room for few steps, so there a forecast stands alone.
    pictured = Path(arguments.out).suffix.lower() in (".png", ".html", ".htm")
    record = arguments.time or ([] if pictured else range(size))
    return [*record, *range(size, size + arguments.forecast)]


def _export(arguments: argparse.Namespace, **options: Any) -> None:
    run, rasters, inputs = _open(arguments)
    options |= {"steps": _steps(arguments, run), "rasters": rasters, "inputs": inputs}
    with progress_bar("Mapping") as advance:
        notes = export(run, arguments.out, progress=advance, **options)
    _finish(run, notes, f"Wrote {arguments.out}.")


def _write(run: Run, table: pd.DataFrame, out: str, inputs: list[str], more: str = "") -> None:
    export_table(run, table, out, inputs=inputs)
    _finish(run, table.attrs["notes"], f"Wrote {out}: {len(table):,} rows{more}.")


def _finish(run: Run, notes: Iterable[str], done: str) -> None:
    for note in notes:
        warn(wrap(note))
    if not run.convergence.converged:
        warn(wrap(run.convergence.verdict))
    show(done)
