"""A handle on a fit in the background, with a thread for each chain, wherever that runs."""

import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isohyet.model import blas
from isohyet.model.compiled import is_compiling
from isohyet.model.engines.engine import Outcome
from isohyet.model.engines.registry import engine_of
from isohyet.model.errors import InputError
from isohyet.model.jobs.checkpoint import Checkpoint
from isohyet.model.jobs.cluster import Cluster
from isohyet.model.jobs.remote import RemoteChain
from isohyet.model.jobs.stopping import Stopping
from isohyet.model.models.plan import Plan
from isohyet.model.runs.run import Run, outcome_of

_MESSAGES = {
    "waiting": "Waiting for a worker to join the cluster.",
    "compiling": "Compiling. This happens once, and takes under a minute.",
    "starting": "Finding a good place to start.",
    "warming": "Warming up.",
    "sampling": "Sampling.",
    "paused": "Paused.",
    "finished": "Finished.",
    "stopped": "Stopped.",
}


class Progress(NamedTuple):
    """How far a job has come.

    Attributes
    ----------
    state : str
        waiting, compiling, starting, warming, sampling, paused, finished, stopped or failed.
    fraction : float
        An estimate of the work done, from 0 to 1.
    seconds_left : float or None
        An estimate, once there is one.
    draws : int
        Each chain's, after warm-up.
    message : str
        The state in words.
    """

    state: str
    fraction: float
    seconds_left: float | None
    draws: int
    message: str


@dataclass
class Pace:
    """A chain's seconds: in all, and lately for `each` usual iteration's work."""

    spent: float = 0.0
    each: float = 0.0
    iterations: int = 0

    def add(self, gained: int, work: float, seconds: float) -> None:
        self.spent += seconds
        if gained:
            self.iterations += gained
            weight = min(gained / np.clip(self.iterations - 1, 1, 50), 1)
            self.each += weight * (seconds / work - self.each)


class Job:
    """A running fit, as `start` and `resume` give it. Any thread may call any method.

    Attributes
    ----------
    plan : Plan
        What is being fitted.
    tune : int
        The length of the warm-up, in iterations.
    error : Exception or None
        What ended a job that has failed.
    """

    def __init__(
        self,
        saved: Plan | Run,
        checkpoint: Checkpoint | None = None,
        cluster: Cluster | None = None,
        paused: bool = False,
        held: ExitStack | None = None,
    ) -> None:
        """Begin the work, and close `held` after it."""
        self.plan = saved if isinstance(saved, Plan) else saved.plan
        self._earlier = saved if isinstance(saved, Run) else None
        self._engine = engine = engine_of(self.plan)
        self.tune = engine.tune
        self.error: BaseException | None = None
        self.seconds = 0.0
        self._checkpoint, self._cluster = checkpoint, cluster
        self._positions = engine.start(outcome_of(saved) if isinstance(saved, Run) else None)
        self._stopping = Stopping(engine, max(self._lengths()))
        self._paces = [Pace() for _ in self._positions]
        self._guess = None if self._earlier else engine.cost().seconds
        self._changed = threading.Condition()
        self._paused, self._ending, self._ready = paused, "", False
        self._done = threading.Event()
        self._result: Run | None = None
        _thread("isohyet-job", self._supervise, held or ExitStack())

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
        """Block until the job has ended.

        Parameters
        ----------
        timeout : float, optional
            The most seconds to wait.

        Returns
        -------
        bool
            Whether it has ended.
        """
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
        elif now.state in ("starting", "warming") and is_compiling():
            now = now._replace(state="compiling", seconds_left=None, message="")
        return now._replace(message=now.message or _MESSAGES[now.state])

    def traces(self) -> dict[str, list[NDArray[np.float64]]]:
        """For each parameter, each chain's values so far. The first `tune` are warm-up."""
        if self._ready and (found := self._engine.traces(self._positions[:])):
            return found
        if (run := self._result or self._earlier) is None:
            return {}
        made = outcome_of(run)
        parts = [made.warmup] if made.ending == "warming" else [made.warmup, made.trace]
        return dict(zip(run.labels, map(list, np.concatenate(parts, axis=2)), strict=True))

    def snapshot(self) -> Run | None:
        """The run as it stands, or None before the first map."""
        live = (
            self._run(self._positions[:], "running") if self._ready and not self._result else None
        )
        return live or self._result or self._earlier

    def result(self) -> Run:
        """Wait for the end, and return the run or raise what went wrong."""
        self.wait()
        if self.error:
            raise self.error
        if self._result is None:
            raise InputError("The run was stopped before it had any draws to keep.")
        return self._result

    def _lengths(self) -> list[int]:
        return [at.iterations if at else 0 for at in self._positions]

    def _run(self, positions: list[Any], ending: str) -> Run | None:
        outcome = self._engine.outcome(positions, ending)
        return Run(outcome) if outcome else None

    def _progress(self) -> Progress:
        """The progress of the work itself. An empty message stands for the state's usual one."""
        length, total, at = min(self._lengths()), self._stopping.expected, self._positions[0]
        draws = self._result.posterior.sizes["draw"] if self._result and self._engine.exact else 0
        if at and (preparing := self._engine.preparing(at)):
            fraction, spent = preparing[0], self._paces[0].spent
            # The start of a search is of the smallest set-ups, and says little of the rest.
            left = 2 * spent * (1 / fraction - 1) if fraction > 0.35 else None
            return Progress("starting", fraction, left, draws, preparing[1])
        state = "sampling" if length > self.tune else "warming" if length else "starting"
        timed = min(pace.iterations for pace in self._paces) >= 5
        effort, each = self._engine.effort, max(pace.each for pace in self._paces)
        left = each * (effort(total) - effort(length)) if timed else self._guess
        return Progress(state, min(length / total, 0.99), left, max(length - self.tune, 0), "")

    def _supervise(self, held: ExitStack) -> None:
        try:
            with held:
                if self._go_on() or self._earlier:
                    began = time.perf_counter()
                    self._result = self._work() or self._earlier
                    self.seconds = time.perf_counter() - began
            run = self._result
            if self._checkpoint and run and not self.error and run is not self._earlier:
                self._checkpoint.write(partial(outcome_of, run))
        except Exception as error:
            self.error = self.error or error
        finally:
            self._done.set()

    def _work(self) -> Run | None:
        """Fit until the end or a stop, and return whatever there is by then."""
        with blas.single_threaded():
            self._engine.prepare()
            self._ready = True
            threads = [
                _thread(f"isohyet-chain-{index}", self._guarded, self._sample, index)
                for index in range(len(self._positions))
            ]
            self._guarded(self._keep_checkpoints)
            for thread in threads:
                thread.join()
            return self._run(self._positions, "stopped" if self.error else self._ending)

    def _guarded(self, work: Callable[..., None], *arguments: Any) -> None:
        try:
            work(*arguments)
        except Exception as error:
            self.error = self.error or error
            self._end("stopped")

    def _keep_checkpoints(self) -> None:
        saved = self._positions[:]
        while (checkpoint := self._checkpoint) and not self._ending:
            with self._changed:
                self._changed.wait(0.5)
                now = self._positions[:]
            moved = any(new is not old for new, old in zip(now, saved, strict=True))
            if moved and (checkpoint.due or self._paused) and not self._ending:
                saved = now
                checkpoint.write(partial(self._to_keep, now))

    def _to_keep(self, positions: list[Any]) -> Outcome | Plan | None:
        return self._engine.outcome(positions, "checkpoint") or self._engine.planned(positions)

    def _sample(self, index: int) -> None:
        if self._cluster:
            remote = RemoteChain(self._cluster, self._engine, index)

            def step(at: Any) -> Any:
                return remote.advance(at, self._stopping.goal, lambda: not self._ending)
        else:
            step = self._engine.chain(index)  # type: ignore[assignment]
        while self._await_turn(index):
            before, began = self._positions[index], time.perf_counter()
            after = step(before)
            if before and after:
                work = self._engine.effort(after.iterations) - self._engine.effort(
                    before.iterations
                )
                gained = after.iterations - before.iterations
                self._paces[index].add(gained, work, time.perf_counter() - began)
            # What comes in during a pause is held back, so that a paused job stands still.
            self._go_on()
            self._positions[index] = after

    def _await_turn(self, index: int) -> bool:
        """Block while paused or ahead of the others. Returns whether to go on."""
        stopping = self._stopping
        with self._changed:
            if not self._ending and min(self._lengths()) == stopping.goal:
                self._end(stopping.check(self._positions))
            self._changed.wait_for(lambda: self._ending or self._lengths()[index] < stopping.goal)
        return self._go_on()

    def _go_on(self) -> bool:
        """Block while paused. Returns False once the job is to end."""
        with self._changed:
            self._changed.wait_for(lambda: self._ending or not self._paused)
            return not self._ending

    def _end(self, ending: str) -> None:
        with self._changed:
            self._ending = self._ending or ending
            self._changed.notify_all()


def _thread(name: str, work: Callable[..., None], *arguments: Any) -> threading.Thread:
    thread = threading.Thread(target=work, args=arguments, name=name, daemon=True)
    thread.start()
    return thread
