"""The job of the mixture model, which has no chains and no warm-up."""

import time

from isohyet.model.jobs.job import Job, Progress
from isohyet.model.mixture.fitting import fit_mixture
from isohyet.model.runs.run import Run


class MixtureJob(Job):
    """A stop ends the search, and fits the best set-up so far. Resuming begins the search again.

    On a cluster the whole fit is one task, which a stop gives up.
    """

    _fraction = _spent = _since = 0.0

    def _progress(self) -> Progress:
        # The first third of the search is of the smallest set-ups, and says little of the rest.
        left = 2 * self._spent * (1 / self._fraction - 1) if self._fraction > 0.35 else None
        draws = self._result.posterior.sizes["draw"] if self._result else 0
        message = "Comparing set-ups by their marginal likelihood."
        return Progress("starting", self._fraction, left, draws, message)

    def _work(self) -> Run | None:
        if self._earlier and (self._earlier._ending == "finished" or self._ending):
            run: Run | None = self._earlier
        elif self._cluster:
            task = self._cluster.submit(fit_mixture, self.plan)
            run = self._cluster.result(task, self._go_on) or self._earlier
        else:
            self._since = time.perf_counter()
            run = fit_mixture(self.plan, self._searched)
        self._ending = run._ending if run else "stopped"
        return run

    def _searched(self, fraction: float) -> bool:
        self._fraction = 0.95 * fraction
        self._spent += time.perf_counter() - self._since
        going, self._since = self._go_on(), time.perf_counter()
        return going
