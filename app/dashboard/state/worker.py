"""Slow work, kept off the event loop that every open page shares."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import panel as pn
import param
from panel.io.state import set_curdoc
from panel.reactive import Syncable

from isohyet.app.dashboard.state.problems import Problems
from isohyet.app.dashboard.state.threads import Threads

_Request = tuple[Callable[[], Any], Callable[[Any], None]]

# Unasked-for work rests this many times as long as it took, to leave the cores to the sampler.
_REST = 5
# Threads are reused because pyproj sets itself up afresh in each, at a third of a frame's cost.
_THREADS = Threads(32, idle_seconds=15)

# When a click or Enter closely follows an edit, Panel runs the callbacks of both without the
# document's lock, unless its coroutines have this mark. They could then overlap a delivery.
for _name in ("_event_coroutine", "_change_coroutine"):
    getattr(Syncable, _name).lock = True


class Worker(param.Parameterized):
    """Does one piece of work at a time on a thread, and hands the result to the page's thread.

    A request made meanwhile waits, and replaces any other that was waiting. An error is reported
    at `place`. Outside a served page, work is done at once. Work that may take minutes is not
    `pooled`, so that it cannot use up the threads that every page needs.
    """

    busy = param.Boolean(False)

    def __init__(self, problems: Problems, place: str, pooled: bool = True) -> None:
        super().__init__()
        self._problems, self._place, self._pooled = problems, place, pooled
        self._document: Any = pn.state.curdoc
        self._waiting: _Request | None = None
        self._outdated = False
        self._rested_at = 0.0

    @property
    def rested(self) -> bool:
        """Whether the last piece of work has been paid for by a long enough pause."""
        return not self.busy and time.monotonic() >= self._rested_at

    def submit(
        self, work: Callable[[], Any], done: Callable[[Any], None], replace: bool = True
    ) -> None:
        """Call `done(work())`. With `replace`, the result of work under way is thrown away."""
        if self._document is None or self._document.session_context is None:
            self.now(work, done)
        elif self.busy:
            self._waiting = (work, done)
            self._outdated |= replace
        else:
            self.busy = True
            self._start(work, done)

    def now(self, work: Callable[[], Any], done: Callable[[Any], None]) -> None:
        """Do the work on this thread, for what the page must have before it is first sent."""
        self._deliver(done, *self._attempt(work))

    def cancel(self) -> None:
        """Forget the work that is under way or waiting, and its last error."""
        self._waiting, self._outdated = None, self.busy
        self._problems.clear(self._place)

    def _attempt(self, work: Callable[[], Any]) -> tuple[Any, Exception | None]:
        began = time.thread_time()
        try:
            return work(), None
        except Exception as error:
            return None, error
        finally:
            self._rested_at = time.monotonic() + _REST * (time.thread_time() - began)

    def _deliver(self, done: Callable[[Any], None], result: Any, error: Exception | None) -> None:
        if error is None:
            self._problems.clear(self._place)
            try:
                return done(result)
            except Exception as failure:
                error = failure
        self._problems.report(self._place, error)

    def _start(self, work: Callable[[], Any], done: Callable[[Any], None]) -> None:
        def run() -> None:
            outcome = self._attempt(work)
            # A document whose tab has been closed has lost the attributes that this needs.
            with suppress(AttributeError, RuntimeError):
                self._document.add_next_tick_callback(lambda: self._finish(done, *outcome))

        self._outdated = False
        if self._pooled:
            _THREADS.submit(run)
        else:
            threading.Thread(target=run, name="isohyet-task", daemon=True).start()

    def _finish(self, done: Callable[[Any], None], result: Any, error: Exception | None) -> None:
        with set_curdoc(self._document):
            if not self._outdated:
                self._deliver(done, result, error)
            waiting, self._waiting = self._waiting, None
            if waiting:
                self._start(*waiting)
            else:
                self.busy = False
