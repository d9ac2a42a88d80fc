"""A handle on a fit in the background, whatever its model and wherever it runs."""

import threading
import time
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isohyet.model.compiled import is_compiling
from isohyet.model.errors import InputError
from isohyet.model.jobs.checkpoint import Checkpoint
from isohyet.model.jobs.cluster import Cluster
from isohyet.model.planning.plan import Plan
from isohyet.model.runs.run import Run

_MESSAGES = {
    "waiting": "Waiting for a worker to join the cluster.",
    "compiling": "Compiling. This happens once, and takes about a minute.",
    "starting": "Finding a good place to start.",
    "warming": "Warming up.",
    "sampling": "Sampling.",
    "paused": "Paused.",
    "finished": "Finished.",
    "stopped": "Stopped.",
}


class Progress(NamedTuple):
    """How far a job has come. `draws` counts each chain's, after warm-up.

    `state` is waiting, compiling, starting, warming, sampling, paused, finished, stopped or failed.
    """

    state: str
    fraction: float
    seconds_left: float | None
    draws: int
    message: str


class Job:
    """A running fit, as `start` and `resume` give it. Any thread may call any method.

    `tune` is the length of the warm-up, and `error` what ended a job that has failed.
    """

    tune = 0

    def __init__(
        self,
        saved: Plan | Run,
        checkpoint: Checkpoint | None = None,
        cluster: Cluster | None = None,
        paused: bool = False,
    ) -> None:
        self.plan = saved if isinstance(saved, Plan) else saved.plan
        self._earlier = saved if isinstance(saved, Run) else None
        self.error: BaseException | None = None
        self._checkpoint, self._cluster = checkpoint, cluster
        self._changed = threading.Condition()
        self._paused, self._ending = paused, ""
        self._done = threading.Event()
        self._result: Run | None = None
        self._seconds = 0.0

    def pause(self) -> None:
        """Hold the work where it is."""
        with self._changed:
            self._paused = True
            self._changed.notify_all()

    def resume(self) -> None:
        """Let a paused job go on."""
        with self._changed:
            self._paused = False
            self._changed.notify_all()

    def stop(self) -> None:
        """End the run, and keep its draws."""
        self._end("stopped")

    def wait(self, timeout: float | None = None) -> bool:
        """Block until the job has ended, or for `timeout` seconds. Returns whether it has."""
        return self._done.wait(timeout)

    def progress(self) -> Progress:
        """The job's state, with an estimate of the work left."""
        done, now = self._done.is_set(), self._progress()
        if done and self.error:
            message = str(self.error) or type(self.error).__name__
            return now._replace(state="failed", seconds_left=0.0, message=message)
        if done and self._ending == "stopped":
            now = now._replace(state="stopped", seconds_left=0.0, message="")
        elif done:
            now = Progress("finished", 1.0, 0.0, now.draws, "")
        elif self._paused:
            now = now._replace(state="paused", message="")
        elif self._cluster and self._cluster.empty:
            now = now._replace(state="waiting", seconds_left=None, message="")
        elif now.state == "starting" and is_compiling():
            now = now._replace(state="compiling", message="")
        return now._replace(message=now.message or _MESSAGES[now.state])

    def traces(self) -> dict[str, list[NDArray[np.float64]]]:
        """For each parameter, each chain's values so far. The first `tune` are warm-up."""
        if (run := self._result or self._earlier) is None:
            return {}
        parts = [run._warmup] if run._ending == "warming" else [run._warmup, run._trace]
        return dict(zip(run.labels, map(list, np.concatenate(parts, axis=2)), strict=True))

    def snapshot(self) -> Run | None:
        """The run as it stands, or None before the first map."""
        return self._result or self._earlier

    def result(self) -> Run:
        """Wait for the end, and return the run or raise what went wrong."""
        self.wait()
        if self.error:
            raise self.error
        if self._result is None:
            raise InputError("The run was stopped before it had any draws to keep.")
        return self._result

    def _work(self) -> Run | None:
        """Fit until the end or a stop, and return whatever there is by then."""
        raise NotImplementedError

    def _progress(self) -> Progress:
        """The progress of the work itself. An empty message stands for the state's usual one."""
        raise NotImplementedError

    def _launch(self, held: ExitStack) -> None:
        """Begin the work, and close `held` after it."""
        threading.Thread(
            target=self._supervise, args=(held,), name="isohyet-job", daemon=True
        ).start()

    def _supervise(self, held: ExitStack) -> None:
        try:
            with held:
                if self._go_on() or self._earlier:
                    began = time.perf_counter()
                    self._result = self._work()
                    self._seconds = time.perf_counter() - began
            if self._checkpoint and not self.error and self._result is not self._earlier:
                self._checkpoint.write(lambda: self._result)
        except Exception as error:
            self.error = self.error or error
        finally:
            self._done.set()

    def _go_on(self) -> bool:
        """Block while paused. Returns False once the job is to end."""
        with self._changed:
            self._changed.wait_for(lambda: self._ending or not self._paused)
            return not self._ending

    def _end(self, ending: str) -> None:
        with self._changed:
            self._ending = self._ending or ending
            self._changed.notify_all()
