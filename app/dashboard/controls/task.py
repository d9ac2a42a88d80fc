"""Long work in the background, with its progress and a stop."""

import threading
from collections.abc import Callable
from contextlib import suppress
from html import escape
from typing import Any

import panel as pn

from isohyet.app.dashboard.controls.field import button
from isohyet.app.dashboard.controls.notice import notice
from isohyet.app.dashboard.controls.text import text
from isohyet.app.dashboard.state.problems import Problems
from isohyet.app.dashboard.state.worker import Worker
from isohyet.model import InputError

Prepare = Callable[[], tuple[Callable[..., Any], Callable[[Any], None]]]


class Task:
    """On a click, `prepare()` reads the page and gives the work, and what to do with its result.

    The work is called on a thread with `progress` and `stop`. `buttons` and `status` show it.
    """

    def __init__(
        self, label: str, prepare: Prepare, problems: Problems, tip: str = "", **layout: Any
    ) -> None:
        self._prepare, self._problems = prepare, problems
        self._worker, self._stop = Worker(problems, label), threading.Event()
        self._place, self._progress = label, text()
        self._start = button(label, self._begin, tip, css_classes=["primary"])
        self._end = button("Stop", self._halt, "End this work early.", visible=False)
        self.buttons = pn.Column(self._start, self._end, **layout)
        self.status = pn.Column(
            self._progress, notice(problems, label), sizing_mode="stretch_width"
        )
        self._document: Any = pn.state.curdoc
        self._worker.param.watch(self._on_busy, "busy")
        if self._document and self._document.session_context:
            pn.state.on_session_destroyed(lambda _: self._stop.set())

    def cancel(self) -> None:
        """End the work, and throw its result away."""
        self._stop.set()
        self._worker.cancel()

    def _begin(self) -> None:
        if self._worker.busy:
            return
        self._problems.clear(self._place)
        try:
            work, done = self._prepare()
        except InputError as error:
            self._problems.report(self._place, error)
            return
        self._stop = stop = threading.Event()
        self._worker.submit(lambda: work(progress=self._tell, stop=stop), done)

    def _halt(self) -> None:
        self._stop.set()
        self._end.disabled = True

    def _tell(self, fraction: float, words: str) -> None:
        # Only the page's own thread may touch it, and a closed tab has no page.
        with suppress(AttributeError, RuntimeError):
            self._document.add_next_tick_callback(lambda: self._show(fraction, words))

    def _show(self, fraction: float, words: str) -> None:
        self._progress.object = self._worker.busy * (
            f'<p class="hint">{escape(words)}</p>'
            f'<progress max="100" value="{round(100 * fraction)}" aria-label="Progress"></progress>'
        )

    def _on_busy(self, event: Any) -> None:
        self._start.visible = not event.new
        self._end.param.update(visible=event.new, disabled=False)
        self._show(0, "Starting")
