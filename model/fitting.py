"""The two ways to start a fit: in the background, or waiting for it."""

from typing import Any

from isohyet.model.mixture.job import MixtureJob
from isohyet.model.observations import Observations
from isohyet.model.planning import plan
from isohyet.model.reading.options import ReadOptions
from isohyet.model.reading.reader import read
from isohyet.model.runs.run import Run
from isohyet.model.sampling.job import Job
from isohyet.model.settings import Settings


def start(observations: Observations, settings: Settings | None = None) -> Job:
    """Start a fit on background threads. Mistakes in the settings are raised at once."""
    made = plan(observations, settings)
    return MixtureJob(made) if made.settings.model == "mixture" else Job(made)


def fit(source: Any, **options: Any) -> Run:
    """Read `source`, as `read` does, and fit a model to it.

    `options` are those of `ReadOptions` and of `Settings`. Ctrl-C ends the run, and returns it
    with the draws so far.
    """
    reading = {name: options.pop(name) for name in list(options) if name in ReadOptions.param}
    settings = Settings(**options)
    job = start(read(source, **reading), settings)
    try:
        while not job.wait(0.2):  # An endless wait cannot be interrupted on Windows.
            pass
    except KeyboardInterrupt:
        job.stop()
    return job.result()
