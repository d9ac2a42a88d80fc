"""Figures 2 and S1 of Xu, Liang and Genton (2015)."""

from argparse import Namespace
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks.data.published import COST_LINES
from benchmarks.data.records import US_EXTENT, as_published, observe, path
from benchmarks.data.simulations import SQUARE, gaussian_field
from benchmarks.harness.processes import side_by_side
from benchmarks.harness.table import Target, figure, head, head_figures, row
from benchmarks.harness.timing import timed_fit
from benchmarks.studies.paper_tables import short_fit, us_annual
from isohyet.model.lab.fields import Covariance

# The paper's 1982 is the third year of its record, with 6,595 gauges. NCAR dates that year 1983.
_YEAR = 1983


def cost(options: Namespace) -> None:
    print(
        f"\n## Fig. 2: linear cost\n\nMilliseconds an iteration, over {options.draws} draws of one "
        "fit at a time. The paper's are from its fitted lines, on a 2.8 GHz Xeon."
    )
    head("Readings", "2×2", "Paper", "3×3", "Paper")
    sides = np.array([10, 14] if options.quick else [20, 25, 30, 35, 40, 45])
    readings, times = 5 * sides**2, {size: list[float]() for size in COST_LINES}
    for side, count in zip(sides.tolist(), readings, strict=True):
        data, cells = observe(gaussian_field(0, Covariance("matern"), side**2), crs="planar"), []
        for size, (intercept, slope) in COST_LINES.items():
            length = {"chains": 1, "tune": options.draws // 3, "draws": options.draws}
            settings = as_published((side, side), SQUARE, neighborhood=size, **length)
            times[size].append(1000 * timed_fit(data, settings).iteration)
            cells += [f"{times[size][-1]:.1f}", f"{(intercept + slope * count) / 5:.1f}"]
        row(f"{count:,}", *cells)

    head_figures()
    picture = Figure((5, 3.2), layout="constrained")
    axes = picture.subplots()
    for size, (intercept, slope) in COST_LINES.items():
        theirs = (intercept + slope * readings) / 5
        ours, paper = (np.polyfit(np.log(readings), np.log(t), 1)[0] for t in (times[size], theirs))
        work = f"{size}×{size}, the power of the readings with which cost grows"
        # 13× the time for 10× the data is a power of 1.11.
        figure(work, "", f"The paper's line: {paper:.2f}", ours, "", Target(high=1.11))
        axes.plot(
            readings, times[size], "o-", color=f"C{size - 2}", label=f"Isohyet, {size}×{size}"
        )
        axes.plot(readings, theirs, "--", color=f"C{size - 2}", label=f"Paper, {size}×{size}")
    axes.set(xlabel="Readings", ylabel="Milliseconds an iteration", ylim=(0, None))
    axes.legend(frameon=False)
    _save(picture, options.figures, "paper-cost.png")


def maps(options: Namespace) -> None:
    table, names = us_annual(options.quick), ["station", "lon", "lat", "elevation_m"]
    gauges = pd.read_csv(
        path("ncar/METAinfo.gz"), sep=r"\s+", skiprows=1, names=names, dtype={"station": str}
    )
    seen = table[table.time == _YEAR]
    print(
        f"\n## Fig. S1: the maps of 1982\n\nThe paper's 1982 is {_YEAR} in NCAR's files. "
        f"{len(seen):,} of {len(gauges):,} gauges reported; the paper has 6,595 of 11,918. "
        f"{options.short_draws} draws, on the √cm scale."
    )
    picture = Figure((9, 6.6), layout="constrained")
    panels = picture.subplots(3, 2).ravel()
    panels[0].scatter(gauges.lon, gauges.lat, s=1.5, c="tab:orange", linewidths=0)
    panels[0].scatter(seen.lon, seen.lat, s=1.5, c="tab:blue", linewidths=0)
    panels[0].set_title("Gauges with a reading (blue) and without", size=10)

    def show(panel: int, places: pd.DataFrame, values: pd.Series, title: str, top: float) -> None:
        colours = {"cmap": "YlGnBu" if panel < 4 else "magma_r", "vmin": 0, "vmax": top}
        dots = panels[panel].scatter(places.lon, places.lat, 3, values, linewidths=0, **colours)
        picture.colorbar(dots, label="√cm", shrink=0.8, extend="max")
        panels[panel].set_title(title, size=10)

    show(1, seen, seen.sqrt_cm, "Observed", 16)
    head("Neighbourhood", "Mean prediction", "Mean sd", "Correlation with the readings")
    tasks = [(table, gauges.assign(time=_YEAR), size, options) for size in (2, 3)]
    for size, found in enumerate(side_by_side(_predict, tasks, options.jobs), 2):
        show(size, found, found["mean"], f"Predicted, {size}×{size}", 16)
        show(size + 2, found, found.sd, f"Standard deviation, {size}×{size}", 1.5)
        both = found.merge(seen, on="station")
        summary = found["mean"].mean(), found.sd.mean(), both["mean"].corr(both.sqrt_cm)
        row(f"{size}×{size}", *(f"{value:.3f}" for value in summary))
    for panel in panels:
        panel.set(xlim=(-126, -66), ylim=(24, 50), aspect=1.25, xticks=[], yticks=[])
    picture.suptitle(
        f"The paper's 1982, from {options.short_draws} draws of one chain (not converged)", size=11
    )
    _save(picture, options.figures, "paper-maps.jpg")


def _predict(
    table: pd.DataFrame, places: pd.DataFrame, size: int, options: Namespace
) -> pd.DataFrame:
    shape = (20, 10) if options.quick else (115, 55)
    return short_fit(table, shape, US_EXTENT, size, options.short_draws).predict(places)


def _save(picture: Figure, folder: Path | None, name: str) -> None:
    if folder is None:
        print("\nGive --figures FOLDER to save the picture.")
        return
    folder.mkdir(parents=True, exist_ok=True)
    picture.savefig(folder / name, dpi=100)
    print(f"\nSaved {name}.")
