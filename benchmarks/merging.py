"""Gauges merged with a background, on gauges that the fit never saw.

    python -m benchmarks.merging [--only NAME...] [--peers PYTHON] [--jobs N] [--keep FOLDER]

PYTHON is an interpreter that has wradlib and mergeplg. Times are CPU seconds of all threads.
"""

import argparse
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import h5netcdf
import numpy as np
import pandas as pd
import xarray as xr
from pyproj import Transformer

from benchmarks.data.records import path, record
from benchmarks.harness import command
from benchmarks.harness.processes import in_child, peak_memory, side_by_side
from benchmarks.harness.table import Target, figure, head_figures, row
from benchmarks.harness.timing import load_kernels
from isohyet.model import Observations, export, fit, plan, read
from isohyet.model.observations import points_of
from isohyet.model.validation import scores

RADARS = {
    "radolan": ("radolan_hour", {}, 0.80, 0.98),
    "openmrg-hourly": ("openmrg", {"aggregate": "hour", "statistic": "sum"}, 1.0, 1.0),
    "openmrg": ("openmrg", {}, 1.0, 1.0),
}
QUICK = {"chains": 1, "tune": 2, "draws": 2}


def held_out(
    name: str, data: Observations, fold: np.ndarray, options: argparse.Namespace
) -> pd.DataFrame:
    """A row for each reading, from the default fit without its gauge's `fold`."""
    tasks = [(name, data, fold, k, options) for k in np.unique(fold)]
    return pd.concat(side_by_side(_fold, tasks, options.jobs)).sort_index()


def _fold(
    name: str, data: Observations, fold: np.ndarray, k: int, options: argparse.Namespace
) -> pd.DataFrame:
    kept = options.keep and options.keep / f"{name}-{k}.parquet"
    if kept and kept.exists():
        return pd.read_parquet(kept)
    load_kernels()
    test, began = np.flatnonzero(fold[data.site] == k), time.process_time()
    run = fit(data.select(fold[data.site] != k), **QUICK if options.quick else {})
    seconds, law = time.process_time() - began, run.predictive(points_of(data.select(test)))
    chance = np.random.default_rng(0).random(len(data))[test]
    rows = scores.judge(law.mean(), law, data.value[test], 0.0, chance).set_axis(test)
    about = {"fold": k, "seconds": seconds, "converged": run.convergence.converged}
    rows = rows.assign(observed=data.value[test], **about)
    if kept:
        rows.to_parquet(kept)
    return rows


def rmse(predicted: np.ndarray, data: Observations) -> float:
    return float(np.sqrt(np.mean((np.asarray(predicted) - data.value) ** 2)))


def compare(
    name: str, data: Observations, alone: pd.DataFrame, merged: pd.DataFrame, most: float
) -> None:
    ours, theirs = (scores.total(scores.terms(each, 0.0)) for each in (merged, alone))
    fits, others = (each.groupby("fold").first() for each in (merged, alone))
    converged = f"{fits.converged.sum()} and {others.converged.sum()} of {len(fits)} converged"
    for score, target in (("rmse", Target(high=most)), ("crps", None)):
        measured = f"{scores.LABELS[score]} {ours[score]:.4f}"
        beside = f"gauges alone {theirs[score]:.4f}; {converged}"
        figure(name, measured, beside, ours[score] / theirs[score], "×", target)
    beside = f"gauges alone {theirs['coverage90']:.1%}"
    figure(name, "90% coverage", beside, 100 * ours["coverage90"], "%", Target(87, 93))
    measured, beside = (f"{each.seconds.mean():.1f} CPU s a fit" for each in (fits, others))
    ratio = fits.seconds.sum() / others.seconds.sum()
    figure(name, measured, f"gauges alone {beside}", ratio, "×", Target(high=1.5))


def radar(name: str, options: argparse.Namespace) -> None:
    folder, reading, most, most_of_peers = RADARS[name]
    reading = reading | ({"end": "2015-07-23"} if options.quick and folder == "openmrg" else {})
    gauges = read(path(f"{folder}/gauges.csv.gz"), **reading)
    data = read(gauges, background=path(f"{folder}/radar.nc"))
    folds = 2 if options.quick else len(data.x) if len(data.x) < 20 else 10
    fold = np.random.default_rng(0).permutation(len(data.x)) % folds
    merged = held_out(f"{name}-merged", data, fold, options)
    alone = held_out(f"{name}-alone", gauges, fold, options)
    compare(name, data, alone, merged, most)
    with xr.open_dataset(path(f"{folder}/radar.nc")) as grid:
        grid = grid.load()
    errors = {key: rmse(each, data) for key, each in peers(name, data, grid, fold, options).items()}
    for key, error in errors.items():
        row(name, f"RMSE of {key}", "", f"{error:.4f}", "", "")
    best, ours = min(errors, key=lambda key: errors[key]), rmse(merged["mean"], data)
    figure(name, f"RMSE {ours:.4f}", best, ours / errors[best], "×", Target(high=most_of_peers))
    # The radar's own numbers, shuffled.
    grid["radar"].values = (
        np.random.default_rng(1)
        .permutation(grid["radar"].values.ravel())
        .reshape(grid["radar"].shape)
    )
    noise(name, read(gauges, background=grid), alone, fold, options)


def noise(
    name: str,
    data: Observations,
    alone: pd.DataFrame,
    fold: np.ndarray,
    options: argparse.Namespace,
) -> None:
    """A fold whose plan leaves the noise out is the fit of the gauges alone, draw for draw."""
    plans = [plan(data.select(fold[data.site] != k)) for k in np.unique(fold)]
    used = sum(made.data.backgrounds[0].use is not None for made in plans)
    found = held_out(f"{name}-noise", data, fold, options) if used else alone
    ratio = rmse(found["mean"], data) / rmse(alone["mean"], data)
    beside = f"gauges alone; left out in {len(plans) - used} of {len(plans)} folds"
    figure(name, "RMSE with a background of noise", beside, ratio, "×", Target(high=1.005))


def peers(
    name: str, data: Observations, grid: xr.Dataset, fold: np.ndarray, options: argparse.Namespace
) -> dict[str, np.ndarray]:
    """Each adjustment's estimate of each reading. The radar is looked up without Isohyet."""
    x, y = Transformer.from_crs(4326, grid.crs.crs_wkt, always_xy=True).transform(data.x, data.y)
    down, across = np.divmod(np.arange(9), 3)
    i = abs(grid.y.values - y[:, None]).argmin(axis=1)[:, None] + down - 1
    j = abs(grid.x.values - x[:, None]).argmin(axis=1)[:, None] + across - 1
    steps, each = data.timeline.size, max(data.timeline.stride // 900 * (grid.sizes["time"] > 1), 1)
    layers = grid["radar"].values[: steps * each, i, j].reshape(steps, each, *i.shape)
    readings = np.zeros((steps, len(x)))
    readings[data.step, data.site] = data.value
    cells = np.stack([grid.x.values[j], grid.y.values[i]], axis=2)
    task = {"places": np.c_[x, y], "cells": cells, "readings": readings, "fold": fold}
    with TemporaryDirectory() as folder:
        answers = (options.keep or Path(folder)) / f"{name}-peers.npz"
        if not answers.exists():
            np.savez(given := Path(folder, "task.npz"), **task, radar=layers.sum(axis=1))
            script = Path(__file__).parent / "rivals" / "adjustments.py"
            subprocess.run([options.peers, script, given, answers], check=True)
        return {key: table[data.step, data.site] for key, table in np.load(answers).items()}


def catalonia(options: argparse.Namespace) -> None:
    table = record("catalonia/gauges")
    table = table[table.time < "2016-02"] if options.quick else table
    gauges, data = (read(table, value="value", covariate=own) for own in ([], ["imerg_mm"]))
    fold = table.groupby("station").fold.first()[gauges.station].to_numpy()
    merged = held_out("catalonia-imerg", data, fold, options)
    alone = held_out("catalonia-alone", gauges, fold, options)
    compare("catalonia with imerg_mm", data, alone, merged, 1.005)
    axes = {
        "time": gauges.timeline.times(),
        "lat": np.arange(40, 43.5, 0.1),
        "lon": np.arange(0, 3.6, 0.1),
    }
    values = np.random.default_rng(1).choice(table.imerg_mm.dropna(), [*map(len, axes.values())])
    grid = xr.DataArray(values, axes, name="noise", attrs={"units": "mm"})
    noise("catalonia", read(gauges, background=grid), alone, fold, options)


def _fit_and_map(folder: str, quick: bool) -> tuple[int, bool]:
    run = fit(
        Path(folder, "gauges.csv"), background=Path(folder, "radar.nc"), **QUICK if quick else {}
    )
    run.save(Path(folder, "run.nc"))
    export(run, Path(folder, "maps.nc"), steps=[0], like="background")
    return peak_memory(), run.convergence.converged and run.data.backgrounds[0].use is not None


def large(options: argparse.Namespace) -> None:
    """1,000 hours of 1,000 × 1,000 cells. The gauges stand all over it, so all of it is read."""
    side, rng = 50 if options.quick else 1000, np.random.default_rng(0)
    lon, lat = np.linspace(5, 15, side), np.linspace(45, 52, side)
    i, j = rng.integers(side, size=(2, 20))
    i[:2] = j[:2] = 0, side - 1
    readings = np.empty((side, len(i)))
    with TemporaryDirectory() as folder:
        with h5netcdf.File(Path(folder, "radar.nc"), "w") as file:
            file.dimensions = dict.fromkeys(("time", "lat", "lon"), side)
            for name, values in {"time": np.arange(side), "lat": lat, "lon": lon}.items():
                file.create_variable(name, (name,), data=values)
            file["time"].attrs["units"] = "hours since 2020-01-01"
            rain = file.create_variable("rain", ("time", "lat", "lon"), "f4")
            rain.attrs["units"] = "mm"
            for step in range(side):
                angles = rng.normal(0, 2, (2, 6, 1)) * [[lat], [lon]] + rng.uniform(0, 7, (2, 6, 1))
                down, across = np.cos(angles).astype("f4")
                field = down.T @ across
                rain[step] = np.maximum(field, 0) ** 2
                readings[step] = np.maximum(field[i, j] + rng.normal(0, 0.3, len(i)), 0) ** 2
        times = pd.date_range("2020-01-01", periods=side, freq="h").repeat(len(i))
        table = {"lon": np.tile(lon[j], side), "lat": np.tile(lat[i], side), "time": times}
        pd.DataFrame(table | {"rain_mm": readings.ravel().round(1)}).to_csv(
            Path(folder, "gauges.csv"), index=False
        )
        size = Path(folder, "radar.nc").stat().st_size
        peak, sound = in_child(_fit_and_map, folder, options.quick)
    beside = "fit, save, and map a step on its grid" if sound else "**not converged, or unused**"
    figure(
        f"{size / 1e9:.1f} GB simulated", "Peak memory", beside, peak / 1e9, " GB", Target(high=2)
    )


ROWS = {name: partial(radar, name) for name in RADARS} | {"catalonia": catalonia, "large": large}


def main() -> None:
    flags = command.parser(__doc__, ROWS)
    flags.add_argument("--peers", default=sys.executable, metavar="PYTHON")
    flags.add_argument("--jobs", type=int, default=1, help="fits to run side by side")
    text = "keep each fold's predictions there, and use those that it has"
    flags.add_argument("--keep", type=Path, metavar="FOLDER", help=text)
    options = flags.parse_args()
    if options.keep:
        options.keep.mkdir(parents=True, exist_ok=True)
    command.announce("Merging", options)
    head_figures()
    command.measure(ROWS, options)


if __name__ == "__main__":
    main()
