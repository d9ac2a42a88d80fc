"""What the mixture's tabs share: controls beside a result that is worked out on a thread."""

from collections.abc import Callable
from typing import Any

import panel as pn

from isohyet.app.dashboard.controls.notice import notice
from isohyet.app.dashboard.controls.text import paragraph, text
from isohyet.app.dashboard.state.session import Session
from isohyet.app.dashboard.state.worker import Worker
from isohyet.model import Run

CONTROL: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": (3, 0)}
PLOT: dict[str, Any] = {
    "responsive": True,
    "toolbar": None,
    "default_tools": [],
    "backend": "bokeh",
}


class Tab(pn.viewable.Viewer):
    """Errors are shown at `place`. A change to any of the `controls` calls `refresh`."""

    def __init__(self, session: Session, place: str, *controls: Any) -> None:
        super().__init__()
        self._session, self._worker = session, Worker(session.problems, place)
        self._asked: object = None
        self._adjusting = False
        self._body = pn.Column(sizing_mode="stretch_width")
        self._layout = pn.Row(
            pn.Column(*controls, width=150, margin=(0, 14, 0, 0)),
            pn.Column(notice(session.problems, place), self._body, sizing_mode="stretch_width"),
            sizing_mode="stretch_width",
        )
        for control in controls:
            control.param.watch(lambda _: None if self._adjusting else self.refresh(), "value")
        session.problems.param.watch(
            lambda event: setattr(self._body, "visible", place not in event.new), "errors"
        )

    def refresh(self) -> None:
        raise NotImplementedError

    def _run(self) -> Run | None:
        """The mixture run on the map, or else None and a hint."""
        result = self._session.display.result
        if result and result.run.settings.model == "mixture":
            return result.run
        self._hint("Press Run to fit the mixture model.")
        return None

    def _adjust(self, control: Any, **values: Any) -> None:
        """Change a control without a refresh."""
        self._adjusting = True
        try:
            control.param.update(**values)
        finally:
            self._adjusting = False

    def _hint(self, words: str) -> None:
        self._worker.cancel()
        self._asked, self._body[:] = None, [text(paragraph(words))]

    def _ask(self, subject: tuple, work: Callable[[], Any], show: Callable[[Any], list]) -> None:
        """Show `work`'s result, unless that of the same subject is shown already."""
        if subject == self._asked:
            return
        self._asked = subject

        def done(found: Any) -> None:
            self._body[:] = show(found)

        self._worker.submit(work, done)

    def __panel__(self) -> pn.Row:
        return self._layout


def plot_pane(plot: Any) -> pn.pane.HoloViews:
    return pn.pane.HoloViews(plot, sizing_mode="stretch_width", margin=0, linked_axes=False)
