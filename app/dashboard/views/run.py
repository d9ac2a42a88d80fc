"""The sidebar's last step, which stays in view: start the sampler, and follow it."""

from html import escape

import panel as pn

from isohyet.app.dashboard.controls.field import button, row
from isohyet.app.dashboard.controls.notice import notice
from isohyet.app.dashboard.controls.text import count, paragraph, text
from isohyet.app.dashboard.state.session import Session
from isohyet.model import Settings

_DOING = {
    "compiling": "Compiling",
    "starting": "Starting",
    "warming": "Warming up",
    "sampling": "Sampling",
    "paused": "Paused",
    "finished": "Finished",
    "stopped": "Stopped",
    "failed": "Failed",
}
_ONCE = "This happens once, and takes about a minute. The page stays usable."


class RunSection(pn.viewable.Viewer):
    """`status` changes several times a second, so the page lays it out apart from the buttons."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._fit, self._data = fit, data = session.fit, session.data
        self._run = button("Run", fit.run, css_classes=["primary"])
        self._pause = button("Pause", self._toggle, visible=False)
        self._stop = button("Stop", lambda: fit.steer("stop"), visible=False)
        self.status = text()
        self._problems, self._obstacle = session.problems, text()
        self._layout = pn.Column(
            self._obstacle,
            notice(session.problems, "run", "sampler", "look"),
            row(self._run, self._pause, self._stop),
            sizing_mode="stretch_width",
        )
        fit.param.watch(self._show, ["job", "progress"])
        session.problems.param.watch(self._point_to_obstacle, "errors")
        fit.launcher.param.watch(self._show, "busy")
        data.worker.param.watch(self._show, "busy")
        session.setup.param.watch(lambda _: session.problems.clear("run"), "changed")

    def _point_to_obstacle(self, _: object) -> None:
        """The error itself is beside its setting, which may be scrolled out of view."""
        error, words = self._problems.errors.get("plan"), ""
        if error and "run" not in self._problems.errors:
            known = error.setting in Settings.param
            subject = Settings.param[error.setting].label if known else "the message under Lattice"
            words = f"Not ready to run: see {subject}."
        self._obstacle.object = paragraph(words, "warning")

    def _toggle(self) -> None:
        self._fit.steer("resume" if self._pause.label == "Resume" else "pause")

    def _show(self, *_: object) -> None:
        fit, progress = self._fit, self._fit.progress
        working = fit.job is not None
        waiting = fit.launcher.busy or self._data.worker.busy
        self._run.param.update(visible=not working, disabled=waiting)
        paused = working and progress.state == "paused"
        self._pause.param.update(visible=working, label="Resume" if paused else "Pause")
        self._stop.visible = working
        if fit.launcher.busy and not working:
            self.status.object = paragraph("Starting…", "busy")
        elif progress is None:
            self.status.object = ""
        else:
            doing = _DOING[progress.state]
            if progress.draws:
                doing += f", {count(progress.draws, 'draw')}"
            left = _time_left(progress.seconds_left) if working and not paused else ""
            percent = round(100 * progress.fraction)
            why = paragraph(_ONCE) if progress.state == "compiling" else ""
            self.status.object = (
                f'<p class="status"><b>{escape(doing)}</b><span>{left}</span></p>{why}'
                f'<progress max="100" value="{percent}" aria-label="Progress"></progress>'
            )

    def __panel__(self) -> pn.Column:
        return self._layout


def _time_left(seconds: float | None) -> str:
    if seconds is None:
        return ""
    if seconds < 90:
        return f"about {max(1, round(seconds))} s left"
    return (
        f"about {seconds / 60:.0f} min left" if seconds < 5400 else f"{seconds / 3600:.1f} h left"
    )


def standing(session: Session) -> pn.pane.HTML:
    """Whether the result on the page can be trusted: converged, and up to date."""
    pane, fit = text(sizing_mode=None), session.fit

    def show(*_: object) -> None:
        chips = []
        if fit.stale:
            chips.append(("warning", f"Out of date: {fit.stale}. Press Run."))
        if (result := fit.result) and result.convergence.converged:
            sampled = "tune" in result.run.settings.in_use()
            chips.append(("good", "Converged" if sampled else "Closed form"))
        elif result:
            chips.append(("warning", f"Not converged{' yet' if result.live else ''}"))
        spans = (f'<span class="chip {kind}">{escape(words)}</span>' for kind, words in chips)
        pane.object = f'<div class="chips" role="status">{"".join(spans)}</div>'

    fit.param.watch(show, ["result", "stale"])
    return pane
