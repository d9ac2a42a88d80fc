"""Small maps of the user's network."""

from typing import Any

import numpy as np
import xarray as xr
from bokeh.models import DataRange1d, HoverTool
from bokeh.plotting import figure
from numpy.typing import ArrayLike

from isohyet.app.dashboard.charts.axes import mapper
from isohyet.app.dashboard.colours import COAST, INK, LAND, SEA, Scale
from isohyet.app.dashboard.maps.geography import geography
from isohyet.model import Observations
from isohyet.model.frontend import Projection


class Backdrop:
    """The coasts around some readings' gauges. It is slow to make, so make it on a thread."""

    def __init__(self, data: Observations) -> None:
        self.projection = Projection.of(data)
        x, y = self.projection.forward(data.x, data.y)
        # The Fit tab's margin, so that its outlines are found in the cache.
        edge = max(np.ptp(x), np.ptp(y)) * np.clip(0.75 / np.sqrt(len(x)), 0.04, 0.3) or 1.0
        self._box = x.min() - edge, x.max() + edge, y.min() - edge, y.max() + edge
        self._outlines = geography(self.projection, self._box)
        self._on_land = self._outlines.is_land(x, y)

    def gauges(self, name: str, table: Any, values: ArrayLike, scale: Scale, height: int) -> Any:
        """Dots at the `x` and `y` of a table that also has their `station`."""
        plot = self._figure(name, height)
        self._coasts(plot)
        x, y = self.projection.forward(table["x"], table["y"])
        stations = np.asarray(table["station"]).tolist()
        size = float(np.clip(height / 3 / np.sqrt(len(x)), 2.5, 11))
        dots = plot.scatter(
            source={"x": x, "y": y, "value": np.asarray(values, float), "station": stations},
            size=size,
            fill_color={"field": "value", "transform": mapper(scale)},
            line_color=INK if size > 4 else None,
            line_width=0.5,
        )
        tips = "@station: @value{0,0.[000]}"
        plot.add_tools(HoverTool(renderers=[dots], tooltips=tips, visible=False))
        return plot

    def field(self, name: str, field: xr.DataArray, scale: Scale, height: int) -> Any:
        """A (y, x) map in map coordinates."""
        plot, x, y = self._figure(name, height), field["x"].values, field["y"].values
        dx, dy = x[1] - x[0], y[1] - y[0]
        place = {"x": x[0] - dx / 2, "y": y[0] - dy / 2, "dw": dx * len(x), "dh": dy * len(y)}
        plot.image(image=[field.values], color_mapper=mapper(scale), **place)
        self._coasts(plot)
        return plot

    def _figure(self, name: str, height: int) -> Any:
        plot = figure(
            name=name,
            height=height,
            sizing_mode="stretch_width",
            x_range=DataRange1d(range_padding=0),
            y_range=DataRange1d(range_padding=0),
            x_axis_type=None,
            y_axis_type=None,
            match_aspect=True,
            tools="pan,wheel_zoom,reset",
            active_scroll="wheel_zoom",
            min_border=0,
            background_fill_color=LAND,
            outline_line_color=None,
            toolbar_inner=True,
        )
        plot.toolbar.logo = None
        for tool in plot.tools[:2]:  # Dragging and the wheel need no button.
            tool.visible = False
        # The view fits these two corners, and not the coasts that run far beyond them.
        frame = plot.scatter(list(self._box[:2]), list(self._box[2:]), alpha=0)
        plot.x_range.renderers = plot.y_range.renderers = [frame]
        return plot

    def _coasts(self, plot: Any) -> None:
        outlines, alpha = self._outlines, 1.0 if self._on_land else 0.3
        look = {"fill_color": SEA, "fill_alpha": alpha, "line_color": COAST, "line_width": 0.7}
        plot.multi_polygons(source=dict(outlines.sea), **look)
        plot.line(source=dict(outlines.borders), color=COAST, alpha=0.7, width=0.7)
        plot.line(source=dict(outlines.graticule), color=COAST, alpha=0.2)
