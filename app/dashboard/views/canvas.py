"""The Bokeh figure of a map, over sources that are updated in place so that its zoom survives."""

import numpy as np
import xarray as xr
from bokeh.models import (
    ColumnDataSource,
    CustomJS,
    HoverTool,
    LinearColorMapper,
    MetricLength,
    PanTool,
    Range1d,
    ScaleBar,
    WheelZoomTool,
)
from bokeh.plotting import figure

from isohyet.app.dashboard.views.colours import ACCENT, INK, LAND, PICKED, SEA, Scale

_COLUMNS = {
    "sea": ("xs", "ys"),
    "borders": ("x", "y"),
    "graticule": ("x", "y"),
    "labels": ("x", "y", "text"),
    "gauges": ("x", "y", "value", "reading", "station"),
    "silent": ("x", "y", "station"),
    "outside": ("x", "y"),
    "padding": ("x", "y"),
    "nodes": ("x", "y", "alpha"),
    "mesh": ("x", "y"),
    "links": ("x0", "y0", "x", "y"),
    "place": ("x", "y"),
    "catchment": ("x", "y"),
    "isohyets": ("x", "y"),
    "levels": ("x", "y", "text"),
}
_IMAGE = ("image", "x", "y", "dw", "dh")
_FONT = {"text_font": {"value": "system-ui, sans-serif"}, "text_font_size": "10px"}


class Sheets:
    """The view and the sources that both maps share."""

    def __init__(self) -> None:
        self.x, self.y = Range1d(0, 1), Range1d(0, 1)
        self.sources = {
            name: ColumnDataSource(_empty(keys), name=name) for name, keys in _COLUMNS.items()
        }

    def put(self, name: str, **columns: object) -> None:
        """Replace a source's data. With no columns, empty it."""
        source = self.sources[name]
        if columns or len(source.data[_COLUMNS[name][0]]):
            source.data = columns or _empty(_COLUMNS[name])


class Canvas:
    """One map. The main one also has the lattice, the isohyets and gauges coloured by reading."""

    def __init__(self, sheets: Sheets, name: str, main: bool) -> None:
        sources = sheets.sources
        self._image = ColumnDataSource(_empty(_IMAGE), name=f"{name}_image")
        self._colours = LinearColorMapper(palette=[LAND], nan_color="rgba(0, 0, 0, 0)")
        self._scale: Scale | None = None
        self.pan, wheel = PanTool(), WheelZoomTool(zoom_on_axis=False)
        self.figure = plot = figure(
            name=name,
            x_range=sheets.x,
            y_range=sheets.y,
            x_axis_type=None,
            y_axis_type=None,
            tools=[self.pan, wheel],
            active_scroll=wheel,
            active_drag=self.pan,
            toolbar_location=None,
            min_border=0,
            sizing_mode="stretch_both",
            background_fill_color=LAND,
            outline_line_color=None,
            lod_threshold=None,
        )
        image = plot.image(source=self._image, color_mapper=self._colours, **_named(_IMAGE))
        if main:
            plot.line("x", "y", source=sources["isohyets"], color=INK, alpha=0.75, width=0.8)
            plot.text(
                source=sources["levels"],
                anchor="center",
                padding=1,
                background_fill_color="white",
                background_fill_alpha=0.75,
                color=INK,
                **_FONT,
            )

        # Bokeh keeps the overlay level on a canvas of its own, which a new frame does not repaint.
        top = {"level": "overlay"}
        sea = plot.multi_polygons(
            source=sources["sea"], fill_color=SEA, line_color="#6f8190", line_width=0.7, **top
        )
        plot.line(source=sources["borders"], color=INK, alpha=0.35, width=0.7, **top)
        plot.line(source=sources["graticule"], color=INK, alpha=0.09, **top)
        plot.text(source=sources["labels"], color="#5d6b78", anchor="bottom_left", **_FONT, **top)
        self._sea = sea.glyph
        if main:
            plot.line(source=sources["mesh"], color=ACCENT, alpha=0.2, width=0.6, **top)
            plot.scatter(
                source=sources["nodes"],
                size=2.2,
                fill_color=ACCENT,
                fill_alpha="alpha",
                line_color=None,
                **top,
            )
            plot.line(source=sources["padding"], color=ACCENT, alpha=0.6, dash="dashed", **top)
            plot.segment("x0", "y0", "x", "y", source=sources["links"], color=PICKED, **top)
            plot.scatter(source=sources["links"], marker="square", size=5, color=PICKED, **top)
        silent = plot.scatter(
            source=sources["silent"], fill_color=None, line_color="#5d6b78", visible=main, **top
        )
        gauges = plot.scatter(
            source=sources["gauges"],
            fill_color={"field": "value", "transform": self._colours} if main else INK,
            line_color=INK if main else None,
            line_width=0.6,
            **top,
        )
        outside = plot.scatter(source=sources["outside"], marker="x", color="#b42318", **top)
        self._main, self._gauges = main, gauges.glyph
        self._silent, self._outside = silent.glyph, outside.glyph
        plot.line(source=sources["catchment"], color=PICKED, width=2, **top)
        plot.scatter(
            source=sources["place"],
            size=14,
            fill_color=None,
            line_color=PICKED,
            line_width=2,
            **top,
        )
        self._bar = ScaleBar(
            range=sheets.x,
            unit="km",
            dimensional=MetricLength(include=["m", "km"]),
            location="bottom_right",
            bar_length=0.12,
            bar_line_width=1.5,
            border_line_color=None,
            background_fill_alpha=0.6,
            label_text_font_size="10px",
            margin=4,
            padding=4,
            **top,
        )
        if main:
            plot.add_layout(self._bar)
        known = {"@image": CustomJS(code="export default (_, __, {value}) => isFinite(value)")}
        self._hover = HoverTool(renderers=[image], tooltips=None, attachment="below", filters=known)
        plot.add_tools(self._hover)
        if main:
            for renderer, tip in ((gauges, "@station: @reading"), (silent, "@station: no reading")):
                plot.add_tools(HoverTool(renderers=[renderer], tooltips=tip, attachment="above"))

    def suit(self, gauges: int, mapped: bool, on_land: bool, in_km: bool) -> None:
        """Size the gauges for their number, and say whether the sea hides the map."""
        size = float(np.clip(95 / np.sqrt(gauges), 2.4, 9))
        # The rims of thousands of gauges would grey the map beneath them.
        rim = 0.0 if mapped and size < 2.5 else float(np.clip(size / 9, 0.45, 0.8))
        self._gauges.update(size=size if self._main else size / 3, line_alpha=rim)
        self._silent.update(size=0.55 * size, line_alpha=rim)
        self._outside.size = 1.1 * size if self._main else 0
        self._sea.fill_alpha = 1.0 if on_land else 0.15
        self._bar.visible = in_km

    def colour(self, scale: Scale) -> None:
        if scale == self._scale:
            return
        self._scale = scale
        self._colours.update(palette=scale.palette, low=scale.ticks[0], high=scale.ticks[-1])
        self._hover.tooltips = "@image{0%}" if scale.percent else "@image{0,0.[00]}"

    def show(self, field: xr.DataArray | None) -> None:
        """Draw a (y, x) field, each of whose values is the middle of a pixel."""
        if field is None:
            self._image.data = _empty(_IMAGE)
            return
        x, y = field["x"].values, field["y"].values
        dx, dy = x[1] - x[0], y[1] - y[0]
        self._image.data = {
            "image": [np.ascontiguousarray(field.values, np.float32)],
            "x": [x[0] - dx / 2],
            "y": [y[0] - dy / 2],
            "dw": [dx * len(x)],
            "dh": [dy * len(y)],
        }


def _empty(columns: tuple[str, ...]) -> dict[str, list]:
    return {column: [] for column in columns}


def _named(columns: tuple[str, ...]) -> dict[str, str]:
    return {column: column for column in columns}
