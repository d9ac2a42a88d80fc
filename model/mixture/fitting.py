"""A mixture fit: the search, then one filter over the whole record."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from isohyet.model.errors import InputError
from isohyet.model.mixture.candidates import Candidates
from isohyet.model.mixture.dynamics import Dynamics
from isohyet.model.mixture.filtering import Filtered, run_filter
from isohyet.model.mixture.parameters import as_run
from isohyet.model.mixture.posterior import Posterior
from isohyet.model.mixture.readings import Readings
from isohyet.model.mixture.search import Search
from isohyet.model.mixture.setup import Setup
from isohyet.model.planning.plan import Plan
from isohyet.model.runs.run import Run
from isohyet.model.sampling import blas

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


def fit_mixture(plan: Plan, go_on: Callable[[float], bool] = lambda _: True) -> Run:
    """The run. `go_on` is told what fraction of the search is done, and may end it there."""
    with blas.single_threaded():
        candidates = Candidates(plan.early, plan.settings, plan.regressors)
        search = Search(candidates, plan.early, plan.transform)
        ending = "finished" if all(map(go_on, search.climb())) else "stopped"
        setup, chosen = candidates.setup(search.best), candidates.resolve(search.best)
        reasons = [choice for choice in plan.choices if not choice.startswith(SEARCHED)]
        if chosen:
            values = ", ".join(f"{name} {value:g}" for name, value in chosen.items())
            reasons.append(f"{SEARCHED}, among {max(search.tried, 1)} set-ups: {values}.")
            if "kernels" in chosen and chosen["kernels"] == candidates.ladders["kernels"][0][-1]:
                reasons.append(f"{SEARCHED} up to a limit: more kernels, if given, may fit better.")
        plan = replace(plan, choices=tuple(reasons))
        return as_run(Posterior(plan, setup, filter_plan(plan, setup), chosen), ending)
