"""Square maps in rows, drawn in one figure so that a slider moves them all at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import panel as pn
from bokeh.events import Pan, Tap
from bokeh.models import ColumnDataSource, HoverTool, LinearColorMapper
from bokeh.plotting import figure
from numpy.typing import ArrayLike, NDArray

from isohyet.app.dashboard.charts.cards import pane, prose, stack
from isohyet.app.dashboard.colours import INK, PAPER, PEN, PICKED, Scale
from isohyet.model.frontend import Lattice

SIDE = 100
_ACROSS, _DOWN = 106, 114
_COLUMNS = {
    "titles": ("x", "y", "text"),
    "gauges": ("x", "y"),
    "mesh": ("x0", "y0", "x1", "y1"),
    "nodes": ("x", "y", "size"),
    "weights": ("x", "y", "text"),
    "point": ("x", "y"),
}
_IMAGE = ("image", "x", "y")


@dataclass(frozen=True, eq=False)
class Tile:
    """A (y, x) map of the square in colour scale number `scale`, and what is drawn over it.

    `gauges` is x and y, and `weights` is x, y and the weight of some nodes.
    """

    title: str
    values: ArrayLike | None = None
    scale: int = 0
    gauges: tuple[NDArray, NDArray] | None = None
    lattice: Lattice | None = None
    weights: tuple[NDArray, NDArray, NDArray] | None = None
    point: tuple[float, float] | None = None


class Mosaic(pn.viewable.Viewer):
    """`reserve` is the height, in pixels, that the rest of the window needs."""

    def __init__(
        self, name: str, columns: int, rows: int, scales: dict[str, Scale], reserve: int
    ) -> None:
        super().__init__()
        self._columns = columns
        width, height = columns * _ACROSS - 2, rows * _DOWN + 2
        self._plot = plot = figure(
            name=name,
            x_range=(-2, width - 2),
            y_range=(_DOWN - height, _DOWN),
            x_axis_type=None,
            y_axis_type=None,
            tools=[],
            toolbar_location=None,
            min_border=0,
            outline_line_color=None,
            width=None,
            height=None,
            aspect_ratio=width / height,
            sizing_mode="scale_width",
        )
        self._images, drawn = [], []
        for k, scale in enumerate(scales.values()):
            self._images.append(ColumnDataSource(dict.fromkeys(_IMAGE, ()), name=f"{name}_{k}"))
            colours = LinearColorMapper(scale.palette, low=scale.ticks[0], high=scale.ticks[-1])
            size = {"dw": SIDE, "dh": SIDE, "color_mapper": colours}
            drawn.append(plot.image(*_IMAGE, source=self._images[-1], **size))
        self._sources = sources = {
            part: ColumnDataSource(dict.fromkeys(keys, ()), name=f"{name}_{part}")
            for part, keys in _COLUMNS.items()
        }
        font = {"text_font": {"value": "system-ui, sans-serif"}, "color": INK}
        plot.text(source=sources["titles"], text_font_size="14px", anchor="bottom_left", **font)
        plot.segment(*_COLUMNS["mesh"], source=sources["mesh"], color=PEN, alpha=0.3, width=0.7)
        plot.scatter(
            source=sources["gauges"], size=4, fill_color=PEN, line_color=PAPER, line_width=0.5
        )
        plot.scatter(
            source=sources["nodes"],
            size="size",
            marker="square",
            fill_color="white",
            line_color=INK,
        )
        label = {"background_fill_color": "white", "border_radius": 3, "padding": 2, **font}
        plot.text(source=sources["weights"], text_font_size="12px", anchor="center", **label)
        plot.scatter(
            source=sources["point"], size=13, fill_color=PICKED, line_color="white", line_width=2
        )
        plot.add_tools(HoverTool(renderers=drawn, tooltips="@image{0.00}"))
        legends = "".join(scale.legend(title) for title, scale in scales.items())
        ratio = width / height
        self._layout = stack(
            pane(plot, sizing_mode="scale_width"),
            prose(f'<div class="legends small">{legends}</div>'),
            css_classes=["mosaic"],
            styles={"max-width": f"calc(max(100vh - {reserve}px, {rows * 150}px) * {ratio})"},
        )

    def on_drag(self, move: Callable[[float, float], object]) -> None:
        """Call `move` with the place on the square that is clicked or dragged to, in any tile."""

        def handle(event: Any) -> None:
            if event.x is not None and event.y is not None:
                across = (np.clip(event.x, 0, self._columns * _ACROSS - 4) + 3) % _ACROSS - 3
                move(*(float(np.clip(round(2 * at) / 2, 0, SIDE)) for at in (across, event.y)))

        for kind in (Tap, Pan):
            self._plot.on_event(kind, handle)

    def put(self, tiles: Sequence[Tile]) -> None:
        images: list[list[Any]] = [[] for _ in self._images]
        parts: dict[str, list[Any]] = {part: [] for part in _COLUMNS}
        for k, tile in enumerate(tiles):
            x, y = k % self._columns * _ACROSS, -(k // self._columns) * _DOWN
            parts["titles"].append((x, y + SIDE + 1.5, tile.title))
            if tile.values is not None:
                images[tile.scale].append((np.asarray(tile.values, np.float32), x, y))
            if tile.gauges:
                parts["gauges"] += zip(x + tile.gauges[0], y + tile.gauges[1], strict=True)
            if tile.point:
                parts["point"].append((x + tile.point[0], y + tile.point[1]))
            if tile.lattice:
                for at in tile.lattice.x[abs(tile.lattice.x - SIDE / 2) <= SIDE / 2 + 1e-9]:
                    parts["mesh"] += [(x + at, y, x + at, y + SIDE), (x, y + at, x + SIDE, y + at)]
            if tile.lattice and tile.weights:
                roomy = tile.lattice.spacing[0] > 11
                for across, up, weight in zip(*tile.weights, strict=True):
                    if max(abs(across - SIDE / 2), abs(up - SIDE / 2)) <= SIDE / 2 + 1e-9:
                        look = f"{weight:z.2f}" if roomy else 3 + 9 * min(abs(weight), 1)
                        parts["weights" if roomy else "nodes"].append((x + across, y + up, look))
        for source, rows in zip(self._images, images, strict=True):
            source.data = _by_column(_IMAGE, rows)
        for part, rows in parts.items():
            if (data := _by_column(_COLUMNS[part], rows)) != self._sources[part].data:
                self._sources[part].data = data

    def __panel__(self) -> pn.Column:
        return self._layout


def _by_column(keys: tuple[str, ...], rows: list[Any]) -> dict[str, list[Any]]:
    return {key: [row[k] for row in rows] for k, key in enumerate(keys)}
