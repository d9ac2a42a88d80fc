"""What the lab shows at fixed parameters: maps side by side, and correlation around a point.

A scene's `work` is done on a thread, with a copy of the lab, and `show` draws what it gave.
"""

from typing import Any

import numpy as np
import pandas as pd
import panel as pn
import xarray as xr
from bokeh.models import ColumnDataSource
from bokeh.palettes import Viridis256

from isohyet.app.dashboard.charts.axes import chart, key, signed_scale
from isohyet.app.dashboard.charts.cards import beside, card, prose, stack
from isohyet.app.dashboard.colours import ACCENT, CHAINS, INK, MARKERS, PICKED, Scale
from isohyet.app.dashboard.controls.text import paragraph, table
from isohyet.app.dashboard.lab.mosaic import SIDE, Mosaic, Tile
from isohyet.model import Lab, Run

FIELD = Scale(Viridis256, (-6, -3, 0, 3, 6))
_SCALES = {"Field": FIELD, "Difference": signed_scale([3])}


class Maps:
    """The truth, exact kriging and both lattices, with their differences, errors and costs."""

    runs: tuple[str, ...] = ("a", "b")
    _differences = True

    def __init__(self) -> None:
        self._mosaic, self._table = Mosaic("maps", 4, 2, _SCALES, 270), prose()
        self.layout: pn.Column = stack(self._mosaic, self._table)

    def work(self, lab: Lab, runs: dict[str, Run]) -> Any:
        data, judged = lab.observations(), {side: lab.judge(run) for side, run in runs.items()}
        here = data.site[data.step == data.timeline.size // 2]
        plans = {side: lab.plan(side) for side in "ab"}
        return lab.compare(), judged, plans, (data.x[here], data.y[here]), len(data)

    def show(self, found: Any) -> None:
        maps, judged, plans, gauges, readings = found
        truth, exact = (maps["field"].sel(source=name).values for name in ("truth", "exact"))
        top = [Tile("Truth", truth), Tile("Exact kriging", exact, gauges=gauges)]
        below = [Tile("Gauges at this step", np.zeros_like(truth), 1, gauges)]
        below.append(Tile("Exact − truth", exact - truth, 1))
        rows = [_row("Exact kriging", maps.sel(source="exact"), f"{readings:,} readings")]
        for side, made in plans.items():
            name, lattice, fixed = side.upper(), made.lattice, maps.sel(source=side)
            size = f"{lattice.size:,} nodes with padding"
            rows.append(_row(f"Lattice {name}", fixed, size))
            field, title = (
                fixed["field"].values,
                "{} × {}, {}".format(*lattice.shape, made.settings.model),
            )
            if (run := judged.get(side)) is not None:
                title = "sampled" if run.attrs["converged"] else "sampled, not converged"
                field = run["field"].values
                rows.append(_row(f"{name}, {title}", run, size))
            top.append(Tile(f"{name}: {title}", field, lattice=lattice))
            below.append(Tile(f"{name} − exact", field - exact, 1))
        self._mosaic.put(top + below * self._differences)
        headers = "", "Error (RMSE)", "Departure from exact", "Time", "Cost grows with"
        self._table.object = table(headers, rows)


class _Charted(Maps):
    """The four maps, beside a chart."""

    _differences = False

    def _arrange(self, name: str, title: str, plot: Any) -> None:
        self._mosaic, self._table = Mosaic(name, 2, 2, {"Field": FIELD}, 330), prose()
        self.layout = stack(beside(card(title, plot), self._mosaic), self._table)


class Resolution(_Charted):
    def __init__(self) -> None:
        plot = chart("resolution", "Nodes a side", "Error (RMSE)", 335, toolbar_location=None)
        self._sources = curve, exact, rule, own = [
            ColumnDataSource({"x": [], "y": [], "text": []}, name=f"resolution_{part}")
            for part in ("curve", "exact", "rule", "own")
        ]
        plot.line(source=curve, color=ACCENT, width=2.5, legend_label="Lattice")
        plot.line(source=exact, color=INK, width=1.5, legend_label="Exact kriging")
        plot.line(source=rule, color=INK, dash="dashed", legend_label="The paper's rule of thumb")
        plot.scatter(source=own, color=PICKED, size=10)
        plot.text(source=own, color=PICKED, x_offset=7, y_offset=-4)
        key(plot)
        self._arrange("resolution_maps", "Error against lattice size", plot)

    def work(self, lab: Lab, runs: dict[str, Run]) -> Any:
        return super().work(lab, runs), lab.resolution(), [lab.a_nodes, lab.b_nodes]

    def show(self, found: Any) -> None:
        maps, errors, nodes = found
        super().show(maps)
        sizes, rmse, known = errors.index.to_numpy(), errors["rmse"].to_numpy(), errors.attrs
        own = maps[0]["rmse"].sel(source=["a", "b"]).values
        curve, exact, rule, marks = self._sources
        curve.data = {"x": sizes, "y": rmse}
        exact.data = {"x": sizes[[0, -1]], "y": [known["exact"]] * 2}
        rule.data = {"x": [known["rule"]] * 2, "y": [0.97 * known["exact"], rmse.max()]}
        marks.data = {"x": nodes, "y": own, "text": ["A", "B"]}


class Borrowing(_Charted):
    def __init__(self) -> None:
        plot = chart("borrowing", "Gaps, % of readings", "Error (RMSE)", 335, toolbar_location=None)
        self._curves = ColumnDataSource(
            {"x": [], "spatial": [], "star": []}, name="borrowing_curves"
        )
        self._now = ColumnDataSource({"x": []})
        for model, colour, marker in zip(("star", "spatial"), CHAINS, MARKERS, strict=False):
            look = {"source": self._curves, "color": colour, "legend_label": model}
            plot.line("x", model, width=2.5, **look)
            plot.scatter("x", model, marker=marker, size=9, **look)
        plot.vspan(source=self._now, line_color=INK, line_dash="dashed")
        key(plot, "top_left")
        self._arrange("borrowing_maps", "Error as gaps grow (the maps are at the dashes)", plot)

    def work(self, lab: Lab, runs: dict[str, Run]) -> Any:
        return super().work(lab, runs), lab.borrowing(), lab.gaps

    def show(self, found: Any) -> None:
        errors: pd.DataFrame = found[1]
        super().show(found[0])
        self._curves.data = {"x": 100 * errors.index.to_numpy(), **errors.to_dict("list")}
        self._now.data = {"x": [100 * found[2]]}


class Around:
    """The correlation with a point that the user drags."""

    runs: tuple[str, ...] = ()

    def __init__(self, lab: Lab) -> None:
        scale = {"Correlation with the large dot, which you can drag": signed_scale([1])}
        self._mosaic, self._table = Mosaic("around", 3, 1, scale, 400), prose()
        self._mosaic.on_drag(lambda x, y: lab.param.update(x=x, y=y))
        self.layout = stack(self._mosaic, self._table)

    def work(self, lab: Lab, runs: dict[str, Run]) -> Any:
        sides = {side: (lab.plan(side), lab.around(side)) for side in "ab"}
        return sides, lab.compare(), (lab.x, lab.y)

    def show(self, found: Any) -> None:
        sides, maps, point = found
        far = {"x": 0 if point[0] > SIDE / 2 else SIDE, "y": point[1], "method": "nearest"}
        true, exact = sides["a"][1]["true"], maps.sel(source="exact")
        tiles = [Tile("True correlation", true.values, point=point)]
        columns = [["–", "–", "100%", f"{true.sel(**far).item():.2f}", *_errors(exact)]]
        for side, (made, near) in sides.items():
            size, lattice = made.settings.neighborhood, made.lattice
            weights = tuple(near[name].values for name in ("node_x", "node_y", "weight"))
            padded = "padded" if lattice.torus != lattice.shape else "no padding"
            title = f"{side.upper()}: {size}×{size}, {padded}"
            tiles.append(Tile(title, near["implied"].values, 0, None, lattice, weights, point))
            columns.append(
                [
                    "{} × {}, on a torus of {} × {}".format(*lattice.shape, *lattice.torus),
                    " | ".join(
                        " ".join(f"{w:z.2f}" for w in row)
                        for row in weights[2].reshape(size, size)[::-1]
                    ),
                    f"{near['explained'].item():.1%}",
                    f"{near['implied'].sel(**far).item():.2f}",
                    *_errors(maps.sel(source=side)),
                ]
            )
        self._mosaic.put(tiles)
        names = (
            *("Nodes", "Weights, from the top row", "Share of the point's variance carried"),
            *("Correlation with the far side", "Map's error (RMSE)", "Error near the edges"),
        )
        broken = any(near["explained"] > 1 for _, near in (sides["a"], sides["b"]))
        self._table.object = table(
            ("", "Exact", "Lattice A", "Lattice B"), zip(names, *columns, strict=True)
        ) + paragraph(
            "A share above 100% breaks the paper's validity rule at this point." * broken, "warning"
        )


def _errors(found: xr.Dataset) -> list[str]:
    return [f"{found[name].item():.3f}" for name in ("rmse", "edge_rmse")]


def _row(name: str, found: xr.Dataset, size: str) -> tuple[str, ...]:
    cost = f"{1000 * found['seconds'].item():.0f} ms" if "seconds" in found else "–"
    growth = f"the cube of {size}" if name == "Exact kriging" else size
    return name, f"{found['rmse'].item():.3f}", f"{found['departure'].item():.3f}", cost, growth
