"""A sweep of lattice sizes on the user's own data."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd
import panel as pn

from isohyet.app.dashboard.charts.axes import chart
from isohyet.app.dashboard.charts.cards import beside, card, prose, stack
from isohyet.app.dashboard.colours import ACCENT, INK, PICKED
from isohyet.app.dashboard.controls.field import button
from isohyet.app.dashboard.controls.task import Task
from isohyet.app.dashboard.controls.text import count, number, paragraph, table
from isohyet.app.dashboard.state.problems import Problems
from isohyet.app.dashboard.state.session import Session
from isohyet.app.dashboard.validate.options import Options
from isohyet.model import sweep_lattices


class Sweep(pn.viewable.Viewer):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, problems = session, Problems()
        self._task = Task(
            "Sweep",
            self._prepare,
            problems,
            tip="Fit and score five sizes of lattice.",
            setup=session.setup,
            width=120,
            margin=(12, 0, 0, 0),
        )
        self._options = Options(problems, (), self._task.buttons)
        self._about, self._results = prose(), stack()
        self._asked: object = None
        self._layout = stack(self._about, self._options.row, self._task.status, self._results)
        session.data.param.watch(self._describe, "observations")
        session.setup.param.watch(self._describe, "changed")
        self._describe()

    def _question(self) -> tuple[Any, ...]:
        settings = self._session.setup.settings.to_dict() | {"shape": None, "cell": None}
        return self._session.data.observations, settings

    def _describe(self, *_: object) -> None:
        data, settings = self._question()
        stale = self._asked not in (None, (data, settings))
        self._about.object = paragraph(
            f"Which lattice suits your data? The {settings['model']} model, as set on the Fit tab, "
            f"is fitted to the {count(len(data), 'reading')} of {data.name} at five sizes, and "
            "each is scored on the same held-out readings.",
            "lead",
        ) + paragraph(
            "Out of date: the data or settings have changed. Press Sweep." * stale, "warning"
        )

    def _prepare(self) -> tuple[Callable[..., Any], Callable[[Any], None]]:
        self._options.check()
        options = self._options.added_to(self._session.setup.settings)
        asked = self._question()
        return partial(sweep_lattices, asked[0], **options), partial(self._show, asked)

    def _show(self, asked: tuple[Any, ...], found: pd.DataFrame) -> None:
        self._asked, units = asked, asked[0].units
        names = [f"{nx} × {ny}" for nx, ny in found[["nx", "ny"]].to_numpy()]
        best = int(found["best"].argmax())
        shape = tuple(found[["nx", "ny"]].to_numpy()[best].tolist())
        label = f"Held-out RMSE{f', {units}' if units else ''}"
        plot = chart("sweep", "Seconds for a fit", label, 420)
        x, y = found["seconds"].to_numpy(), found["rmse"].to_numpy()
        for each in found.itertuples():
            colour, marker = (PICKED, "diamond") if each.best else (ACCENT, "circle")
            fill = colour if each.converged else None
            look = {"line_color": colour, "fill_color": fill, "line_width": 2, "size": 13}
            plot.scatter(each.seconds, each.rmse, marker=marker, **look)
        plot.text(
            x, y, names, color=INK, text_font_size="13px", anchor="bottom_center", y_offset=-9
        )
        plot.x_range.range_padding = plot.y_range.range_padding = 0.25
        rows = [
            (
                name,
                number(row.rmse, 4),
                "best" if row.best else f"{number(row.low, 2)} to {number(row.high, 2)}",
                number(row.crps, 4),
                number(row.seconds, 2),
                "yes" if row.converged else "no",
            )
            for name, row in zip(names, found.itertuples(), strict=True)
        ]
        headers = "Nodes", "RMSE", "Above the best (95%)", "CRPS", "Seconds", "Converged"
        hints = ["Where the interval spans 0, that lattice may be as good as the best."]
        hints += ["It was stopped before the last size."] * (not found.attrs["complete"])
        warning = "Hollow dots are runs that did not converge." * (not found["converged"].all())
        done = prose()

        def apply() -> None:
            self._session.setup.settings.shape = shape
            done.object = paragraph(f"The next run will have {names[best]} nodes.", "good")

        summary = prose(
            table(headers, rows)
            + paragraph(" ".join([*hints, *found.attrs["notes"]]))
            + paragraph(warning, "warning"),
            margin=(30, 0, 8, 0),
        )
        offer = button(
            f"Apply {names[best]} nodes",
            apply,
            "Use this size on the Fit tab.",
            width=200,
            sizing_mode=None,
        )
        self._results[:] = [beside(card("Error against cost", plot), stack(summary, offer, done))]
        self._describe()

    def __panel__(self) -> pn.Column:
        return self._layout
