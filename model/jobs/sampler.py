"""The job of a sampled model: a thread for each chain, until they have converged."""

import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isohyet.model.jobs.job import Job, Progress
from isohyet.model.jobs.remote import RemoteChain
from isohyet.model.planning.plan import Plan
from isohyet.model.runs.convergence import MIN_ESS, diagnose, is_enough
from isohyet.model.runs.run import Run
from isohyet.model.sampling import blas, warmup
from isohyet.model.sampling.chain import Chain, Problem
from isohyet.model.sampling.collect import Collector
from isohyet.model.sampling.position import Position
from isohyet.model.sampling.target import TOLERANCE
from isohyet.model.settings import Settings


class SamplerJob(Job):
    """Convergence is checked at set iterations, where the chains wait for each other. So the length
    of a run depends on its seed, and not on how it was scheduled or where it was interrupted."""

    tolerance = TOLERANCE

    def __init__(self, saved: Plan | Run, *options: Any) -> None:
        super().__init__(saved, *options)
        settings = self.plan.settings
        self.tune = warmup.length(self.plan)
        self._positions: list[Position | None] = [None] * settings.chains
        if isinstance(saved, Run):
            self._positions = list(saved._positions)
        self._collector: Collector | None = None
        self._goal = _milestone(settings, max(self._lengths()) - self.tune)
        self._expected = settings.draws or min(3 * _milestone(settings, 0), settings.max_draws)
        self._seconds_each, self._timed = [0.0] * settings.chains, [0] * settings.chains

    def traces(self) -> dict[str, list[NDArray[np.float64]]]:
        if (collector := self._collector) is None:
            return super().traces()
        tables = [collector.convert(at.trace if at else ()) for at in self._positions]
        return {name: [t[k] for t in tables] for k, name in enumerate(collector.labels)}

    def snapshot(self) -> Run | None:
        if self._result is None and self._collector:
            return self._collector.run(self._positions[:], "running")
        return super().snapshot()

    def _lengths(self) -> list[int]:
        return [at.iterations if at else 0 for at in self._positions]

    def _progress(self) -> Progress:
        length, total = min(self._lengths()), self.tune + max(self._expected, self._goal)
        state = "sampling" if length > self.tune else "warming" if length else "starting"
        left = max(self._seconds_each) * (total - length) if min(self._timed) >= 5 else None
        return Progress(state, min(length / total, 0.99), left, max(length - self.tune, 0), "")

    def _work(self) -> Run | None:
        with blas.single_threaded():
            problem = Problem(self.plan, self.tolerance)
            self._collector = collector = Collector(problem)
            threads = [
                threading.Thread(
                    target=self._guarded,
                    args=(self._sample, problem, collector, index),
                    name=f"isohyet-chain-{index}",
                    daemon=True,
                )
                for index in range(len(self._positions))
            ]
            for thread in threads:
                thread.start()
            self._guarded(self._keep_checkpoints, collector)
            for thread in threads:
                thread.join()
        return collector.run(self._positions, "stopped" if self.error else self._ending)

    def _guarded(self, work: Callable[..., None], *arguments: Any) -> None:
        try:
            work(*arguments)
        except Exception as error:
            self.error = self.error or error
            self._end("stopped")

    def _keep_checkpoints(self, collector: Collector) -> None:
        saved = self._positions[:]
        while (checkpoint := self._checkpoint) and not self._ending:
            with self._changed:
                self._changed.wait(0.5)
                now = self._positions[:]
            moved = any(new is not old for new, old in zip(now, saved, strict=True))
            if moved and (checkpoint.due or self._paused) and not self._ending:
                saved = now
                checkpoint.write(lambda: collector.run(saved, "checkpoint"))  # noqa: B023

    def _sample(self, problem: Problem, collector: Collector, index: int) -> None:
        chain = (
            RemoteChain(self._cluster, problem, index) if self._cluster else Chain(problem, index)
        )
        while self._await_turn(collector, index):
            before, began = self._positions[index], time.perf_counter()
            if isinstance(chain, Chain):
                after: Position | None = chain.advance(before)
            else:
                after = chain.advance(before, self.tune + self._goal, lambda: not self._ending)
            if before and after and (gained := after.iterations - before.iterations):
                self._timed[index] += gained
                each = (time.perf_counter() - began) / gained
                weight = min(gained / np.clip(self._timed[index] - 1, 1, 50), 1)
                self._seconds_each[index] += weight * (each - self._seconds_each[index])
            # What comes in during a pause is held back, so that a paused job stands still.
            self._go_on()
            self._positions[index] = after

    def _await_turn(self, collector: Collector, index: int) -> bool:
        """Block while paused or ahead of the others. Returns whether to go on."""
        with self._changed:
            if not self._ending and min(self._lengths()) == self.tune + self._goal:
                self._check(collector)
            self._changed.wait_for(
                lambda: self._ending or self._lengths()[index] < self.tune + self._goal
            )
        return self._go_on()

    def _check(self, collector: Collector) -> None:
        """End the run, or set the next goal."""
        settings, traces = self.plan.settings, [at.trace for at in self._positions if at]
        rhat, ess = diagnose(collector.stack(traces, self.tune, self.tune + self._goal))
        if settings.draws or is_enough(rhat, ess):
            self._end("finished")
        elif self._goal >= settings.max_draws:
            self._end("capped")
        else:
            needed = self._goal * max(1.25 * MIN_ESS / max(ess.min(), 1.0), 1.2)
            self._expected = int(min(needed, settings.max_draws))
            self._goal = _milestone(settings, self._goal + 1)
            self._changed.notify_all()


def _milestone(settings: Settings, draws: int) -> int:
    """The first length, from `draws` on, at which the run may end."""
    goal = max(MIN_ESS // settings.chains, 100)
    while goal < draws:
        goal += max(20, goal // 12)
    return settings.draws or min(goal, settings.max_draws)
