"""A place for results that are worked out on a thread."""

from collections.abc import Callable, Iterable
from typing import Any

import panel as pn

from isohyet.app.dashboard.charts.cards import stack
from isohyet.app.dashboard.controls.notice import notice
from isohyet.app.dashboard.controls.text import paragraph, text
from isohyet.app.dashboard.state.problems import Problems
from isohyet.app.dashboard.state.worker import Worker


class Board(pn.viewable.Viewer):
    """Shows one thing at a time, or the error that came instead.

    A `steady` board keeps one answer in view while it works out the next.
    """

    def __init__(self, steady: bool = False) -> None:
        super().__init__()
        problems = Problems()
        self._worker, self._steady = Worker(problems, "board"), steady
        self._subject: object = None
        self._body = stack()
        self._layout = stack(notice(problems, "board"), self._body)
        problems.param.watch(lambda event: self._body.clear() if event.new else None, "errors")

    def put(self, *items: Any) -> None:
        self._worker.cancel()
        self._subject, self._body[:] = None, items

    def say(self, words: str, kind: str = "hint") -> None:
        self.put(text(paragraph(words, kind), margin=(6, 0)))

    def ask(
        self, subject: object, work: Callable[[], Any], draw: Callable[[Any], Iterable[Any]]
    ) -> None:
        """Show `draw(work())`, unless it is of the last `subject`. `work` is done on a thread."""
        if subject == self._subject:
            return
        if self._subject is None or not self._steady:
            self.say("Working it out…", "busy")
        self._subject = subject
        self._worker.submit(work, lambda found: setattr(self._body, "objects", list(draw(found))))

    def __panel__(self) -> pn.Column:
        return self._layout
