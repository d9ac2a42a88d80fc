"""A mixture fit on a background thread: the search, then one filter over the whole record."""

import time
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from isohyet.model.errors import InputError
from isohyet.model.mixture.candidates import Candidates
from isohyet.model.mixture.dynamics import Dynamics
from isohyet.model.mixture.filtering import Filtered, run_filter
from isohyet.model.mixture.parameters import as_run
from isohyet.model.mixture.posterior import Posterior
from isohyet.model.mixture.readings import Readings
from isohyet.model.mixture.search import Search
from isohyet.model.mixture.setup import Setup
from isohyet.model.planning import Plan
from isohyet.model.runs.run import Run
from isohyet.model.sampling import blas
from isohyet.model.sampling.job import Job, Progress

SEARCHED = "Chosen by marginal likelihood"


def filter_plan(plan: Plan, setup: Setup, past: Filtered | None = None) -> Filtered:
    """Filter the plan's readings, or those after `past`."""
    steps = Readings(plan.observations, plan.transform, setup).collapsed(len(past) if past else 0)
    try:
        return run_filter(Dynamics(setup), steps, plan.data.timeline.size, past)
    except np.linalg.LinAlgError:
        raise InputError(
            "The filter lost its precision, because the prior is too wide beside the errors. "
            "Lower state_sd or anomaly_sd, or raise the nugget.",
            "state_sd",
        ) from None


class MixtureJob(Job):
    """It has no chains and no warm-up. A stop ends the search, and fits the best set-up so far."""

    def __init__(self, plan: Plan) -> None:
        self._fraction, self._spent = 0.0, 0.0
        self._message = "Comparing set-ups by their marginal likelihood."
        super().__init__(plan)
        self.tune = 0

    def progress(self) -> Progress:
        if self._done.is_set():
            draws = self._result.posterior.sizes["draw"] if self._result else 0
            ended = super().progress()
            return ended._replace(fraction=max(ended.fraction, self._fraction), draws=draws)
        if self._paused:
            return Progress("paused", self._fraction, None, 0, "Paused.")
        # The first third of the search is of the smallest set-ups, and says little of the rest.
        left = 2 * self._spent * (1 / self._fraction - 1) if self._fraction > 0.35 else None
        return Progress("starting", self._fraction, left, 0, self._message)

    def traces(self) -> dict[str, list[NDArray[np.float64]]]:
        posterior = self._result.posterior if self._result else {}
        return {str(name): list(values.values) for name, values in posterior.items()}

    def snapshot(self) -> Run | None:
        return self._result

    def _supervise(self) -> None:
        try:
            with blas.single_threaded():
                self._result = self._fit()
        except Exception as error:
            self.error = error
        finally:
            self._done.set()

    def _fit(self) -> Run:
        plan = self.plan
        candidates = Candidates(plan.early, plan.settings, plan.regressors)
        search, began = Search(candidates, plan.early, plan.transform), time.perf_counter()
        for fraction in search.climb():
            self._fraction, self._spent = 0.95 * fraction, self._spent + time.perf_counter() - began
            with self._changed:
                self._changed.wait_for(lambda: self._ending or not self._paused)
            if self._ending:
                break
            began = time.perf_counter()
        self._end("finished")
        self._message = "Filtering the record."
        setup, chosen = candidates.setup(search.best), candidates.resolve(search.best)
        if chosen:
            values = ", ".join(f"{name} {value:g}" for name, value in chosen.items())
            reasons = [f"{SEARCHED}, among {max(search.tried, 1)} set-ups: {values}."]
            if "kernels" in chosen and chosen["kernels"] == candidates.ladders["kernels"][0][-1]:
                reasons.append(f"{SEARCHED} up to a limit: more kernels, if given, may fit better.")
            plan = replace(plan, choices=(*plan.choices, *reasons))
        return as_run(Posterior(plan, setup, filter_plan(plan, setup), chosen), self._ending)
