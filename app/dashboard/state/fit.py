"""The sampler at work, and the latest result."""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import param
from numpy.typing import NDArray

from isohyet.app.dashboard.state.data import Data, File
from isohyet.app.dashboard.state.problems import Problems
from isohyet.app.dashboard.state.setup import SETTINGS, Setup
from isohyet.app.dashboard.state.worker import Worker
from isohyet.model import InputError, Job, Observations, Run, open_run, start

_ENDED = ("finished", "stopped", "failed")


@dataclass(frozen=True, eq=False)
class Result:
    """A run, with what the page shows of it worked out. `data` are the readings it was given."""

    run: Run
    data: Observations
    convergence: Any
    traces: dict[str, list[NDArray[np.float64]]]
    tune: int
    live: bool


class Fit(param.Parameterized):
    job = param.ClassSelector(class_=Job, doc="The job at work or paused, if there is one.")
    progress = param.Parameter(None, doc="What the last job last said of itself.")
    result = param.ClassSelector(class_=Result)
    stale = param.String("", doc="Why the result is out of date, if it is.")
    started = param.Event()

    def __init__(self, data: Data, setup: Setup, problems: Problems) -> None:
        super().__init__()
        self._data, self._setup, self._problems = data, setup, problems
        self.launcher = Worker(problems, "run")
        self.opener = Worker(problems, "open")
        self._looker = Worker(problems, "look")
        self._given = data.observations
        self._before: Result | None = None
        self._closed = False
        # The latest mixture runs on these readings, by number, for comparing set-ups.
        self.mixtures: dict[int, Run] = {}
        data.param.watch(self._compare, "observations")
        data.param.watch(lambda _: problems.clear("open", "run"), "observations")
        setup.param.watch(self._compare, "changed")
        self.param.watch(self._compare, "result")
        self.param.watch(self._remember, "result")

    def run(self) -> None:
        """Start the sampler on the present data and settings."""
        if self.job or self.launcher.busy:
            return
        self._problems.clear("run", "sampler", "look", "open")
        for name in SETTINGS:
            if error := self._problems.errors.get(name):
                label = self._setup.settings.param[name].label
                self._problems.report("run", InputError(f"{label}: {error}"))
                return
        observations, settings = self._data.observations, self._setup.copy()

        def launch() -> Job:
            job = start(observations, settings)
            if self._closed:
                job.stop()
            return job

        def begin(job: Job) -> None:
            self._given, self._before = observations, self.result
            self.param.update(job=job, progress=job.progress())
            self.param.trigger("started")

        self.launcher.submit(launch, begin)

    def latest(self) -> Run:
        """The run that the page shows, for the controls that are disabled until there is one."""
        if self.result is None:
            raise InputError("There is no result yet: press Run.")
        return self.result.run

    def steer(self, action: str) -> None:
        """Call the job's "pause", "resume" or "stop"."""
        if self.job:
            getattr(self.job, action)()
            self.poll()

    def poll(self) -> None:
        """Look at the job. The page calls this a few times a second."""
        if (job := self.job) is None:
            return
        progress = job.progress()
        ended = progress.state in _ENDED
        moved, self.progress = progress != self.progress, progress
        if ended and "look" in self._problems.errors:
            self.job = None  # Its result cannot be shown, but another run must be possible.
        elif not self._looker.busy and (ended or (moved and self._looker.rested)):
            given = self._given
            self._looker.submit(lambda: _look(job, given, not ended), self._show)

    def open(self, files: list[File]) -> None:
        """Bring back a saved run, with its data and its settings."""
        if self.job:
            self._problems.report("open", InputError("Stop this run before opening another."))
            return

        def show(result: Result) -> None:
            self._problems.clear("run", "sampler")
            self._data.adopt(result.data)
            self._setup.apply(result.run.settings)
            self.param.update(result=result, progress=None)
            self.param.trigger("started")

        self.opener.submit(lambda: _reopened(open_upload(files[0])), show)

    def close(self) -> None:
        """Stop the sampler, because nobody is left to see its result."""
        self._closed = True
        if self.job:
            self.job.stop()

    def _show(self, seen: tuple[Result | None, bool]) -> None:
        result, live = seen
        job = self.job
        if live:
            self.result = result or self.result
            return
        if job and job.error is not None:
            self._problems.report("sampler", job.error)
        # A job that failed without one draw must not cost the result that was there before.
        self.param.update(job=None, result=result or self._before)
        self._before = None

    def _remember(self, _: object) -> None:
        run = self.result.run if self.result else None
        if run and run.settings.model == "mixture" and run not in self.mixtures.values():
            alike = [
                (number, other)
                for number, other in self.mixtures.items()
                if np.array_equal(other.data.value, run.data.value)
            ]
            self.mixtures = dict([*alike[-3:], (alike[-1][0] + 1 if alike else 1, run)])

    def _compare(self, *_: object) -> None:
        if self.result is None:
            self.stale = ""
        elif self.result.data is not self._data.observations:
            self.stale = "the data have changed"
        else:
            then, settings = self.result.run.settings.to_dict(), self._setup.settings
            changed = [
                str(settings.param[n].label) for n in then if then[n] != getattr(settings, n)
            ]
            self.stale = f"you changed {', '.join(changed)}" if changed else ""


def open_upload(file: File) -> Run:
    """The run in an uploaded file."""
    with TemporaryDirectory(prefix="isohyet-") as folder:
        path = Path(folder) / "run.nc"
        path.write_bytes(file[1])
        try:
            return open_run(path)
        except InputError as error:
            message = str(error).replace(str(path), path.name)
            raise InputError(message.replace(path.name, file[0])) from None


def _look(job: Job, data: Observations, live: bool) -> tuple[Result | None, bool]:
    fruitless = not live and job.error is not None and not job.progress().draws
    run = None if fruitless else job.snapshot()
    if run is None:
        return None, live
    return Result(run, data, run.convergence, job.traces(), job.tune, live), live


def _reopened(run: Run) -> Result:
    traces = {
        name: list(np.hstack([run.warmup[name].values, run.posterior[name].values]))
        for name in run.labels
    }
    return Result(run, run.data, run.convergence, traces, run.warmup.sizes["draw"], False)
