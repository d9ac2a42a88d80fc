"""A fit running on background threads, one for each chain."""

import threading
import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isohyet.model.compiled import is_compiling
from isohyet.model.errors import InputError
from isohyet.model.planning import Plan
from isohyet.model.runs.convergence import MIN_ESS, diagnose, is_enough
from isohyet.model.runs.run import Run
from isohyet.model.sampling import blas, warmup
from isohyet.model.sampling.chain import Chain, Problem
from isohyet.model.sampling.collect import Collector
from isohyet.model.sampling.target import TOLERANCE

_MESSAGES = {
    "compiling": "Compiling the sampler. This happens once, and takes about a minute.",
    "starting": "Finding a good place to start.",
    "warming": "Warming up.",
    "sampling": "Sampling.",
    "paused": "Paused.",
    "finished": "Finished.",
    "stopped": "Stopped.",
}


class Progress(NamedTuple):
    """How far a job has come. `draws` counts each chain's, after warm-up.

    `state` is compiling, starting, warming, sampling, paused, finished, stopped or failed.
    """

    state: str
    fraction: float
    seconds_left: float | None
    draws: int
    message: str


class Job:
    """A handle on a running fit. Every method may be called from any thread.

    Convergence is checked at set iterations, where the chains wait for each other, so the length
    of a run depends on its seed and not on how its threads were scheduled.
    """

    def __init__(self, plan: Plan, _tolerance: float = TOLERANCE) -> None:
        settings = plan.settings
        self.plan = plan
        self.tune = warmup.length(plan)
        self.error: BaseException | None = None
        self._tolerance = _tolerance
        self._chains: list[Chain] = []
        self._changed = threading.Condition()
        self._paused, self._ending = False, ""
        self._done = threading.Event()
        self._goal = settings.draws or min(max(MIN_ESS // settings.chains, 100), settings.max_draws)
        self._expected = settings.draws or min(3 * self._goal, settings.max_draws)
        self._seconds_each = [0.0] * settings.chains
        self._result: Run | None = None
        threading.Thread(target=self._supervise, name="isohyet-job", daemon=True).start()

    def pause(self) -> None:
        """Hold the chains after the iteration that each is in."""
        with self._changed:
            self._paused = True

    def resume(self) -> None:
        """Let paused chains go on."""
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
        length = min((len(chain.trace) for chain in self._chains), default=0)
        draws, total = max(length - self.tune, 0), self.tune + max(self._expected, self._goal)
        fraction, each = min(length / total, 0.99), max(self._seconds_each)
        if self._done.is_set():
            state = (
                "failed" if self.error else "stopped" if self._ending == "stopped" else "finished"
            )
            message = _MESSAGES.get(state) or str(self.error) or type(self.error).__name__
            return Progress(state, 1.0 if state == "finished" else fraction, 0.0, draws, message)
        state = "sampling" if length > self.tune else "warming" if length else "starting"
        if self._paused:
            state = "paused"
        elif length == 0 and is_compiling():
            state = "compiling"
        left = each * (total - length) if length >= 5 else None
        return Progress(state, fraction, left, draws, _MESSAGES[state])

    def traces(self) -> dict[str, list[NDArray[np.float64]]]:
        """For each parameter, each chain's values so far. The first `tune` are warm-up."""
        if not self._chains:
            return {}
        tables = [self._collector.convert(chain.trace[:]) for chain in self._chains]
        return {name: [t[k] for t in tables] for k, name in enumerate(self._collector.labels)}

    def snapshot(self) -> Run | None:
        """The run as it stands, or None before the first map."""
        return self._result or self._collect("running")

    def result(self) -> Run:
        """Wait for the end, and return the run or raise what went wrong."""
        self.wait()
        if self.error:
            raise self.error
        if self._result is None:
            raise InputError("The run was stopped before it had any draws to keep.")
        return self._result

    def _collect(self, ending: str) -> Run | None:
        traces = [chain.trace[:] for chain in self._chains]
        records = [record for chain in self._chains if (record := chain.record)]
        return self._collector.run(traces, records, ending) if records else None

    def _supervise(self) -> None:
        try:
            with blas.single_threaded():
                problem = Problem(self.plan, self._tolerance)
                self._collector = Collector(problem)
                self._chains = [Chain(problem, k) for k in range(self.plan.settings.chains)]
                threads = [
                    threading.Thread(
                        target=self._sample, args=(k,), name=f"isohyet-chain-{k}", daemon=True
                    )
                    for k in range(len(self._chains))
                ]
                for thread in threads:
                    thread.start()
                for thread in threads:
                    thread.join()
            self._result = self._collect("stopped" if self.error else self._ending)
        except Exception as error:
            self.error = self.error or error
        finally:
            self._done.set()

    def _sample(self, index: int) -> None:
        chain = self._chains[index]
        try:
            while self._await_turn(chain):
                began = time.perf_counter()
                chain.advance()
                weight = 1 / np.clip(len(chain.trace) - 1, 1, 50)
                spent = time.perf_counter() - began
                self._seconds_each[index] += weight * (spent - self._seconds_each[index])
        except Exception as error:
            self.error = self.error or error
            self._end("stopped")

    def _await_turn(self, chain: Chain) -> bool:
        """Block while paused or ahead of the others. Returns whether to go on."""
        with self._changed:
            if not self._ending and all(
                len(c.trace) == self.tune + self._goal for c in self._chains
            ):
                self._check()
            self._changed.wait_for(
                lambda: (
                    self._ending or (not self._paused and len(chain.trace) < self.tune + self._goal)
                )
            )
            return not self._ending

    def _check(self) -> None:
        """End the run, or set the next goal."""
        settings, traces = self.plan.settings, [chain.trace for chain in self._chains]
        rhat, ess = diagnose(self._collector.stack(traces, self.tune, self.tune + self._goal))
        if settings.draws or is_enough(rhat, ess):
            self._end("finished")
        elif self._goal >= settings.max_draws:
            self._end("capped")
        else:
            needed = self._goal * max(1.25 * MIN_ESS / max(ess.min(), 1.0), 1.2)
            self._expected = int(min(needed, settings.max_draws))
            self._goal = min(self._goal + max(20, self._goal // 12), settings.max_draws)
            self._changed.notify_all()

    def _end(self, ending: str) -> None:
        with self._changed:
            self._ending = self._ending or ending
            self._changed.notify_all()
