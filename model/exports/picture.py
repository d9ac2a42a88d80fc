"""Pictures of a run. They are drawn without pyplot, so any thread may ask for one."""

import io
import textwrap
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from isohyet.model.exports.backdrop import HALO, INK, Backdrop
from isohyet.model.exports.provenance import provenance, software
from isohyet.model.products.contours import round_levels
from isohyet.model.runs.run import Run

_WARNING = "#b3261e"
_CHAINS = ("#0b6aa2", "#e8871e", "#2f9e6e", "#a64d9c", "#6b7785", "#c2403a")
_WIDTH = 11.0  # inches


def draw_map(
    run: Run,
    maps: xr.Dataset,
    variable: str,
    levels: Sequence[float] | None = None,
    index: int = 0,
    captioned: bool = True,
) -> bytes:
    """A PNG of one step of `maps`. The mean has its standard deviation beside it.

    Colour limits are shared by all the steps of `maps`. The caption gives the run's verdict.
    """
    names = ["mean", "sd"] if variable == "mean" else [variable]
    west, east, south, north = run.plan.lattice.extent
    aspect = (north - south) / (east - west)
    rows, columns = (len(names), 1) if aspect < 0.4 else (1, len(names))
    width = min(_WIDTH / columns - 0.6, 8.5, 6.5 / aspect)
    size = max(columns * (width + 0.6), 6.5), rows * (width * aspect + 1.0) + 0.45
    footer = _caption(run, maps, int(size[0] * 17)) if captioned else ""
    spare = 0.1 + 0.135 * len(footer.splitlines()) if footer else 0
    figure = Figure((size[0], size[1] + spare), 150, layout="constrained")
    share = spare / (size[1] + spare)
    figure.set_layout_engine("constrained", rect=(0, share, 1, 1 - share), w_pad=0.1, h_pad=0.06)

    step = int(maps.step[index])
    timeline, backdrop = run.data.timeline, Backdrop(run.plan)
    title = f"{run.data.name}, {'step ' * (timeline.unit == 'number')}{timeline.labels([step])[0]}"
    title += "" if 0 <= step < timeline.size else " (forecast)"
    converged = run.convergence.converged
    figure.suptitle(
        title if converged else f"{title} (not converged)",
        x=0.1 / size[0],
        ha="left",
        size=13,
        weight="bold",
        color=INK if converged else _WARNING,
        parse_math=False,
    )
    for axes, name in zip(figure.subplots(rows, columns, squeeze=False).flat, names, strict=True):
        _panel(run, axes, maps[name], index, step, levels)
        backdrop.draw(axes)
    colour = "#5b6875" if converged else _WARNING
    figure.text(0.1 / size[0], share, footer, size=7.5, va="top", color=colour, parse_math=False)
    about = provenance(run, maps.attrs["notes"])
    return _png(
        figure, Title=about["title"], Description=about["verdict"], Comment=about["history"]
    )


def draw_traces(run: Run) -> bytes:
    """A PNG of every parameter's chains after warm-up."""
    rows = -(-len(run.labels) // 4)
    figure = Figure((_WIDTH, 1.25 * rows), 110, layout="constrained")
    for k, (name, values) in enumerate(run.posterior.items()):
        axes, every = figure.add_subplot(rows, 4, k + 1), max(values.shape[1] // 1000, 1)
        axes.set_prop_cycle(color=_CHAINS)
        axes.plot(values.draw[::every], values.values[:, ::every].T, linewidth=0.5, alpha=0.8)
        axes.set_title(str(name), size=8, loc="left", color=INK, parse_math=False)
        axes.tick_params(length=2, labelsize=7, colors="#5b6875")
        axes.yaxis.get_offset_text().set(size=7, x=1, ha="right")
        axes.spines[:].set(color="#aab4bd", linewidth=0.6)
        axes.margins(x=0)
    return _png(figure)


def _panel(
    run: Run, axes: Axes, layer: xr.DataArray, index: int, step: int, levels: Sequence[float] | None
) -> None:
    field, data = layer.values[index], run.observations
    chance, spread = str(layer.name).startswith("p_"), layer.name == "sd"
    colours, norm, extend = _scale(run, layer)
    dx, dy = (np.ptp(axis.values) / (len(axis) - 1) / 2 for axis in (layer.x, layer.y))
    west, east, south, north = run.plan.lattice.extent
    image = axes.imshow(
        field,
        colours,
        norm,
        origin="lower",
        extent=(west - dx, east + dx, south - dy, north + dy),
        interpolation="nearest",
    )
    bar = axes.figure.colorbar(
        image,
        cax=axes.inset_axes((0.1, 0, 0.8, 1)),
        orientation="horizontal",
        extend=extend,
        format=PercentFormatter(1) if chance else None,
    )
    _hang_below(bar.ax, axes)
    bar.ax.tick_params(length=2, labelsize=8, colors=INK)
    bar.ax.spines[:].set_visible(False)
    units = "" if chance else layer.attrs.get("units", "")
    label = layer.attrs["long_name"] + (f" ({units})" if units else "")
    axes.set_title(textwrap.fill(label, 60), size=10, loc="left", color=INK, parse_math=False)

    if levels is None and layer.name == "mean":
        levels = round_levels(np.array([norm.vmin, norm.vmax]), 7)
    if levels and not spread and np.isfinite(field).any():
        lines = axes.contour(
            layer.x, layer.y, field, sorted(set(levels)), colors="white", linewidths=0.4, alpha=0.8
        )
        bar.add_lines(lines)
        if len(data.x) < 1000:  # A denser network draws more detail than labels could follow.
            for text in axes.clabel(lines, fmt="%g", fontsize=6.5, colors=INK):
                text.set(path_effects=HALO, alpha=1)

    read = data.step == step
    x, y = run.plan.projection.forward(data.x[data.site[read]], data.y[data.site[read]])
    size = float(np.clip(3000 / max(len(x), 1), 0.8, 26))
    if chance or spread:
        axes.scatter(x, y, size / 4, INK, linewidths=0, alpha=0.6, zorder=5)
    else:
        dots = {"cmap": colours, "norm": norm, "edgecolors": INK, "linewidths": min(size / 30, 0.5)}
        axes.scatter(x, y, size, data.value[read], zorder=5, **dots)


def _hang_below(bar: Axes, axes: Axes) -> None:
    """Keep a colour bar at a fixed size and distance under its map, whatever the map's shape."""
    from matplotlib.transforms import Bbox

    def place(_: Axes, __: object) -> Bbox:
        figure = axes.figure
        box, inch = axes.bbox, figure.dpi
        width, drop = max(0.8 * box.width, 2.4 * inch), 0.55 if axes.get_xlabel() else 0.4
        pixels = Bbox.from_bounds(
            box.x0 + (box.width - width) / 2, box.y0 - drop * inch, width, 0.12 * inch
        )
        return pixels.transformed(figure.transSubfigure.inverted())

    bar.set_axes_locator(place)


def _scale(run: Run, layer: xr.DataArray) -> tuple[Colormap, Normalize, str]:
    """Dark for much, as rain maps are, but dark for cold where values can be negative."""
    if str(layer.name).startswith("p_"):
        return colormaps["viridis_r"], Normalize(0, 1), "neither"
    values: NDArray = layer.values[np.isfinite(layer.values)]
    if not len(values):
        values = run.observations.value
    # A few extreme pixels would otherwise take most of the colours.
    low, high = float(values.min()), float(np.quantile(values, 0.995))
    if layer.name == "sd":
        colours = ListedColormap(colormaps["magma_r"](np.linspace(0, 0.84, 256)))
        return colours, Normalize(0, high or 1), "max"
    # Nor should a step that is dry or uniform stretch its last decimals over the whole scale.
    high = max(high, low + 0.25 * float(run.observations.value.std()))
    colours_ = colormaps["viridis_r" if run.observations.value.min() >= 0 else "viridis"]
    return colours_, Normalize(low, high), "max" if values.max() > high else "neither"


def _caption(run: Run, maps: xr.Dataset, width: int) -> str:
    about = f"{software()}, model {run.settings.model}. Dots are the gauges that reported."
    parts = [" ".join([about, *maps.attrs["notes"]]), run.convergence.verdict]
    return "\n".join(textwrap.fill(part, width, max_lines=4) for part in parts)


def _png(figure: Figure, **metadata: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", metadata={"Software": software(), **metadata})
    return buffer.getvalue()
