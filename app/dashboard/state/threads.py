"""The threads that all pages share for their slow work."""

import threading
from collections import deque
from collections.abc import Callable


class Threads:
    """A pool that, unlike the standard one, shrinks when idle and does not hold up an exit."""

    def __init__(self, most: int, idle_seconds: float) -> None:
        self._most, self._idle_seconds = most, idle_seconds
        self._lock = threading.Lock()
        self._backlog: deque[Callable[[], None]] = deque()
        self._idle: list[threading.Event] = []
        self._alive = 0

    def submit(self, work: Callable[[], None]) -> None:
        with self._lock:
            self._backlog.append(work)
            if self._idle:
                # The last to rest is woken, so that a trickle of work keeps one thread alive.
                self._idle.pop().set()
            elif self._alive < self._most:
                threading.Thread(target=self._serve, name="isohyet-page", daemon=True).start()
                self._alive += 1

    def _serve(self) -> None:
        try:
            while work := self._take():
                work()
                del work  # It would keep a closed page's data alive.
        except BaseException:
            with self._lock:
                self._alive -= 1
            raise

    def _take(self) -> Callable[[], None] | None:
        while True:
            with self._lock:
                if self._backlog:
                    return self._backlog.popleft()
                self._idle.append(woken := threading.Event())
            woken.wait(self._idle_seconds)
            with self._lock:
                if not woken.is_set():
                    self._idle.remove(woken)
                    self._alive -= 1
                    return None
