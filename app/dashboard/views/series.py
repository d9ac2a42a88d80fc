"""The series of a picked place, and of a catchment."""

from collections.abc import Callable
from html import escape
from pathlib import Path
from typing import Any

import holoviews as hv
import panel as pn

from isohyet.app.dashboard.controls.field import button
from isohyet.app.dashboard.controls.notice import notice
from isohyet.app.dashboard.controls.text import paragraph, text
from isohyet.app.dashboard.controls.transfer import Download, Upload
from isohyet.app.dashboard.state.series import (
    Series,
    catchment_bands,
    catchment_table,
    place_series,
)
from isohyet.app.dashboard.state.session import Session
from isohyet.app.dashboard.state.worker import Worker
from isohyet.app.dashboard.views.colours import CHAINS, INK
from isohyet.model import export_table


class _Chart(pn.viewable.Viewer):
    """A series that is worked out on a thread, when what it shows has changed."""

    def __init__(self, session: Session, place: str) -> None:
        super().__init__()
        self._session = session
        self._worker = Worker(session.problems, place)
        self._caption = text()
        self._plot = pn.pane.HoloViews(sizing_mode="stretch_width", margin=0, linked_axes=False)
        self._notes = text()
        parts = notice(session.problems, place), self._caption, self._plot, self._notes
        self._layout = pn.Column(*parts, sizing_mode="stretch_width")
        self._asked: object = None
        session.problems.param.watch(
            lambda event: setattr(self._caption, "visible", place not in event.new), "errors"
        )

    def hint(self, words: str) -> None:
        self._worker.cancel()
        self._asked = None
        self._caption.object, self._plot.object = paragraph(words), None
        self._notes.object = ""

    def ask(self, subject: tuple[Any, ...], work: Callable[[], Series]) -> None:
        """A live run's series is drawn once, and again when the run ends."""
        result = self._session.display.result
        asked = (*subject, result and (self._session.fit.job if result.live else result))
        if asked == self._asked:
            return
        self.hint("Working it out…")
        self._asked = asked
        warning = ""
        if result and not result.convergence.converged:
            warning = "From the draws so far." if result.live else "The run has not converged."
        self._worker.submit(work, lambda series: self._draw(series, warning))

    def _draw(self, series: Series, warning: str) -> None:
        timeline = self._session.data.observations.timeline
        layers, key = [], []
        groups = series.bands.groupby("name", sort=False) if len(series.bands) else []
        for colour, (name, band) in zip(CHAINS, groups, strict=False):
            times = timeline.times(band["step"].to_numpy())
            mean, low, high = (band[column].to_numpy() for column in ("mean", "q05", "q95"))
            if len(times) == 1:
                layers += [
                    hv.ErrorBars((times, mean, mean - low, high - mean), "time", ["v", "a", "b"]),
                    hv.Scatter((times, mean), "time", "v").opts(color=colour, size=9),
                ]
            else:
                area = hv.Area((times, low, high), "time", ["v", "high"])
                layers += [
                    area.opts(color=colour, alpha=0.2, line_alpha=0),
                    hv.Curve((times, mean), "time", "v").opts(color=colour),
                ]
            key.append(f'<span style="color: {colour}">━ {escape(str(name) or "mean")}</span>')
        if key:
            key.append("with its 90% interval")
        if len(readings := series.readings):
            dots = (timeline.times(readings["step"].to_numpy()), readings["value"].to_numpy())
            size = 6 if len(readings) < 150 else 3
            layers.append(hv.Scatter(dots, "time", "v").opts(color=INK, size=size))
            key.append("● readings")
        self._caption.object = (
            f'<p><b>{escape(series.title)}</b> <span class="hint">{" ".join(key)}</span> '
            f'<span class="warning">{warning}</span></p>'
        )
        self._notes.object = paragraph(" ".join(series.notes))
        self._plot.object = hv.Overlay(layers).opts(
            height=128,
            responsive=True,
            xlabel="",
            ylabel=series.units.replace("$", ""),
            yticks=3,
            show_grid=True,
            toolbar="right",
            active_tools=["pan"],
            padding=(0.01, 0.05),
            backend_opts={"plot.toolbar.logo": None, "plot.toolbar.autohide": True},
        )

    def __panel__(self) -> pn.Column:
        return self._layout


class PlaceSeries(pn.viewable.Viewer):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._chart = session, _Chart(session, "place")

    def refresh(self) -> None:
        display, data = self._session.display, self._session.data.observations
        if display.place is None:
            self._chart.hint("Click a gauge, or after a run any place, to see it through time.")
            return
        run = display.result.run if display.result else None
        subject = (display.place, display.last_step, display.rasters)
        self._chart.ask(subject, lambda: place_series(data, run, *subject))

    def __panel__(self) -> pn.Column:
        return self._chart.__panel__()


class CatchmentSeries(pn.viewable.Viewer):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._display = display = session.display
        self._fit, self._chart = session.fit, _Chart(session, "catchment")
        self._total = pn.widgets.Select(
            label="Over the area",
            options={"Mean": False, "Total": True},
            sizing_mode="stretch_width",
            margin=(3, 0),
        )
        self._total.param.watch(lambda _: self.refresh(), "value")
        self._download = Download(self._csv, session.problems, "catchment", label="Series (CSV)")
        controls = pn.Column(
            Upload(
                lambda files: setattr(display, "catchment", files[0]),
                session.problems,
                "catchment",
                label="Open GeoJSON",
            ),
            self._total,
            self._download,
            button("Clear", lambda: setattr(display, "catchment", None)),
            width=130,
            margin=(0, 14, 0, 0),
        )
        # With a result, the series reports a bad file itself.
        self._unreadable = notice(session.problems, "outline")
        beside = pn.Column(self._unreadable, self._chart, sizing_mode="stretch_width")
        self._layout = pn.Row(controls, beside, sizing_mode="stretch_width")

    def _subject(self) -> tuple[Any, ...]:
        display = self._display
        return display.catchment, self._total.value, display.last_step, display.rasters

    def refresh(self) -> None:
        result, subject = self._display.result, self._subject()
        self._unreadable.visible = result is None
        self._download.disabled = result is None or subject[0] is None
        if subject[0] is None:
            self._chart.hint("Choose Draw catchment and drag around an area, or open a GeoJSON.")
        elif result is None:
            self._chart.hint("Press Run to get this catchment's series.")
        else:
            self._chart.ask(
                subject, lambda: catchment_bands(catchment_table(result.run, *subject), subject[1])
            )

    def _csv(self) -> tuple[str, Callable[[Path], object]]:
        run, subject = self._fit.latest(), self._subject()
        return "catchment.csv", lambda path: export_table(run, catchment_table(run, *subject), path)

    def __panel__(self) -> pn.Row:
        return self._layout
