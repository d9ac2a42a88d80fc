"""Each view of Explore, drawn from what the library found."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import panel as pn
import xarray as xr
from bokeh.events import Tap
from bokeh.palettes import interp_palette

from isohyet.app.dashboard.charts.axes import (
    chart,
    key,
    semivariogram_chart,
    signed_scale,
    time_chart,
    time_image,
    when,
)
from isohyet.app.dashboard.charts.board import Board
from isohyet.app.dashboard.charts.cards import beside, card, prose, stack
from isohyet.app.dashboard.charts.places import Backdrop
from isohyet.app.dashboard.colours import ACCENT, PICKED, Scale, value_scale
from isohyet.app.dashboard.controls.menus import choice
from isohyet.app.dashboard.controls.text import count, number, paragraph
from isohyet.app.dashboard.controls.tips import explain
from isohyet.app.dashboard.state.frames import round_ticks
from isohyet.model import Exploration

_PRESENCE = Scale(interp_palette(("#2f83bd00", "#2f83bdff"), 32), (0, 0.5, 1), percent=True)


def reporting(look: Exploration, shares: xr.DataArray, steps: pd.DataFrame) -> list[Any]:
    gauges = len(np.unique(look.data.station))
    rows = (np.arange(shares.sizes["gauge"]) + 0.5) * gauges / shares.sizes["gauge"]
    picture = time_image("reporting", shares, rows, _PRESENCE, "Gauges, earliest first", 350)
    counts = time_chart("counts", steps.index, "Gauges", 170, x_range=picture.x_range)
    counts.step(when(steps.index), steps["gauges"].to_numpy(), mode="center", color=ACCENT, width=2)
    counts.y_range.start, counts.y_range.end = 0, 1.05 * gauges
    picture.min_border_left = counts.min_border_left = 70
    missing = 1 - len(look.data) / (gauges * len(steps))
    hint = f"Blue is a reading, and grey a gap. {missing:.0%} of all gauges × steps are gaps."
    return [card("When each gauge reported", picture, hint), card("How many reported", counts)]


def series(
    look: Exploration, backdrop: Backdrop, gauges: pd.DataFrame, steps: pd.DataFrame
) -> list[Any]:
    scale, holder = value_scale(look.data), Board()
    network = backdrop.gauges("gauge_picker", gauges, gauges["mean"], scale, 270)
    ring = network.scatter([], [], size=16, fill_color=None, line_color=PICKED, line_width=2)
    x, y = backdrop.projection.forward(gauges["x"], gauges["y"])
    name = pn.widgets.TextInput(label="Gauge", width=200, margin=(6, 0))
    explain(name, "The name of the gauge to plot, as in your file.")

    def draw(station: str, own: pd.Series) -> list[Any]:
        plot = _network_series("gauge_series", look, steps, 260)
        dots = when(own.index), own.to_numpy()
        plot.line(*dots, color=PICKED, legend_label="This gauge")
        plot.scatter(*dots, color=PICKED, size=7 if len(own) < 150 else 2.5)
        here = (gauges["station"] == station).to_numpy()
        ring.data_source.data = {"x": x[here], "y": y[here]}
        return [card(f"Gauge {station}: {count(own.count(), 'reading')}", plot)]

    def show(event: Any) -> None:
        # Enter arrives without the document's lock, which moving the ring needs.
        holder.ask(event.new, partial(look.series, event.new), partial(draw, event.new))

    def pick(event: Any) -> None:
        name.value = str(gauges["station"].iloc[np.hypot(x - event.x, y - event.y).argmin()])

    name.param.watch(show, "value")
    network.on_event(Tap, pick)
    name.value = str(gauges["station"].iloc[gauges["readings"].argmax()])
    side = stack(
        name,
        prose(paragraph("Type a name, or click a gauge on the map.")),
        width=200,
        sizing_mode=None,
    )
    return [beside(card("Each gauge's mean", network, scale=scale), side), holder]


def means(
    look: Exploration, backdrop: Backdrop, gauges: pd.DataFrame, steps: pd.DataFrame
) -> list[Any]:
    scale = value_scale(look.data)
    network = backdrop.gauges("gauge_means", gauges, gauges["mean"], scale, 320)
    hint = "A gauge's mean is of its own readings, so gaps in wet or dry spells shift it."
    return [
        card("Mean over time, at each gauge", network, hint, scale),
        card("Mean over space, at each step", _network_series("step_means", look, steps, 210)),
    ]


def hovmoller(look: Exploration, table: xr.DataArray, anomalies: bool) -> list[Any]:
    axis, known = str(table.dims[0]), table.values[np.isfinite(table.values)]
    ticks = tuple(round_ticks(np.quantile(known, 0.01), np.quantile(known, 0.99), 6))
    scale = signed_scale(known) if anomalies else Scale(value_scale(look.data).palette, ticks)
    label = look.data.columns.get(axis, axis)
    plot = time_image("hovmoller", table, table[axis].values, scale, label, 500)
    hint = "The mean of each band's gauges; grey has none. A slanting streak is a moving pattern."
    return [card(_quantity(look), plot, hint, scale)]


def semivariogram(look: Exploration, table: pd.DataFrame) -> list[Any]:
    if table.empty:
        return [prose(paragraph("A semivariogram needs pairs of readings, and these have none."))]
    units, fitted = look.data.units, "model" in table
    label = f"Semivariance, ({units})²" if units else "Semivariance"
    hints = [
        "Half the mean squared difference between two readings: low means alike.",
        "Dots are the readings; lines are the model, with a 90% band."
        if fitted
        else "After a run, the model's curves are laid over these.",
        *table.attrs["notes"],
    ]
    warning = "The run has not converged." if fitted and not table.attrs["converged"] else ""
    plot = semivariogram_chart("semivariogram", table, label, 450)
    title = "Space-time semivariogram"
    return [card(title, plot, " ".join(hints)), prose(paragraph(warning, "warning"))]


def eofs(look: Exploration, backdrop: Backdrop, modes: xr.Dataset) -> list[Any]:
    numbers, shares, holder = modes["mode"].values, 100 * modes["share"].values, stack()

    def show() -> None:
        mode = modes.sel(mode=picker.value)
        scale, times = signed_scale(mode["pattern"]), modes["time"].values
        pattern = backdrop.gauges("eof_pattern", mode, mode["pattern"], scale, 300)
        bars = chart("eof_shares", "EOF", "% of the variance", 300, toolbar_location=None)
        bars.vbar(numbers, 0.8, shares, color=ACCENT, fill_alpha=0.25)
        bars.vbar(picker.value, 0.8, shares[numbers == picker.value].item(), color=PICKED)
        bars.xaxis.ticker, bars.y_range.start = numbers.tolist(), 0
        course = time_chart("eof_series", times, "Standard deviations", 180)
        course.line(when(times), mode["series"].values, color=PICKED, width=1.5)
        summed = card(f"Together they explain {number(shares.sum())}%", bars)
        summed.param.update(width=300, sizing_mode=None)
        hint = "A gauge's anomaly is about the sum, over the EOFs, of pattern times series."
        title = f"Pattern of EOF {picker.value}" + (
            f", {look.data.units}" if look.data.units else ""
        )
        holder[:] = [
            beside(card(title, pattern, scale=scale), summed),
            card("Its series", course, " ".join([hint, *modes.attrs["notes"]])),
        ]

    options = {f"EOF {k} ({share:.1f}%)": int(k) for k, share in zip(numbers, shares, strict=True)}
    picker = choice(
        "Show", "Which pattern to map, with its share of the variance.", options, show, 200
    )
    show()
    return [picker, holder]


def _quantity(look: Exploration) -> str:
    name, units = look.data.name, look.data.units
    return name if units in name else f"{name}, {units}"


def _network_series(name: str, look: Exploration, steps: pd.DataFrame, height: int) -> Any:
    plot = time_chart(name, steps.index, look.data.units or look.data.name, height)
    x, (low, mean, high) = when(steps.index), steps[["q10", "mean", "q90"]].to_numpy().T
    band = {"color": ACCENT, "alpha": 0.18, "legend_label": "80% of gauges"}
    if len(x) > 1 and steps["gauges"].all():
        plot.varea(x, low, high, **band)
    else:  # An area cannot be broken at the empty steps.
        plot.segment(x, low, x, high, width=4, **band)
    plot.line(x, mean, color=ACCENT, width=2 if len(x) < 150 else 1, legend_label="Mean of all")
    if len(x) < 40:
        plot.scatter(x, mean, color=ACCENT, size=6)
    key(plot, orientation="horizontal", spacing=12)
    return plot
