"""On-line updating: a mixture run carried on through new readings."""

from dataclasses import replace
from typing import Any

import numpy as np

from isohyet.model.errors import InputError
from isohyet.model.mixture.fitting import SEARCHED, filter_plan
from isohyet.model.mixture.parameters import as_run
from isohyet.model.mixture.results import posterior_of
from isohyet.model.observations import Observations
from isohyet.model.planning.plan import plan
from isohyet.model.reading.reader import read
from isohyet.model.reading.times import step_length
from isohyet.model.runs.run import Run
from isohyet.model.sampling import blas
from isohyet.model.settings import Settings


def update(run: Run, source: Any, **options: Any) -> Run:
    """A mixture run with the readings of `source` added. Only the new steps are filtered.

    `source` is read as the run's data were, but for `options`. The set-up stays as it was chosen,
    which the result records as the setting `calibration`. A fit to everything with the result's
    settings gives the same run.
    """
    posterior, old = posterior_of(run, "Updating needs"), run.data
    data = _joined(old, source, options)
    if replace(data.timeline, size=old.timeline.size) != old.timeline:
        raise InputError(
            f"The new readings do not carry on the run's steps, which start at "
            f"{old.timeline.labels([0])[0]} and come every {step_length(old.timeline)}. Together "
            f"they would start at {data.timeline.labels([0])[0]} and come every "
            f"{step_length(data.timeline)}."
        )
    calibration = run.plan.early.timeline.size
    made = plan(data, Settings.from_dict(run.settings.to_dict() | {"calibration": calibration}))
    first = min(_first_change(run.observations, made.observations), old.timeline.size)
    if first < calibration:
        time, last = old.timeline.labels([first, calibration - 1])
        raise InputError(
            f"The new data change the readings of {time}, and the run's set-up was chosen from "
            f"those up to {last}. Give only later readings, or fit everything again."
        )
    searched = [choice for choice in run.plan.choices if choice.startswith(SEARCHED)]
    made = replace(made, choices=(*made.choices, *searched))
    with blas.single_threaded():
        filtered = filter_plan(made, posterior.setup, posterior.filtered.until(first))
        return as_run(replace(posterior, plan=made, filtered=filtered), run._ending)


def _joined(old: Observations, source: Any, options: dict[str, Any]) -> Observations:
    # The old period's end would shut the new readings out.
    options = {name: value for name, value in old.options.items() if name != "end"} | options
    if options.get("aggregate"):
        # The old readings are combined already.
        data = read([old, read(source, **options)], duplicates=options.get("duplicates"))
    else:
        data = read([old, source], **{"crs": old.crs, "covariate": list(old.covariates)} | options)
    if data.crs != old.crs or list(data.covariates) != list(old.covariates):
        raise InputError("The new data must have the run's coordinate system and covariates.")
    notes = tuple(dict.fromkeys(old.notes + data.notes))
    return replace(data, options=options, notes=notes, columns=old.columns, units=old.units)


def _first_change(old: Observations, new: Observations) -> int:
    """The first step at which two records, each in order of step, differ."""
    before, after = (
        np.array([d.step, d.x[d.site], d.y[d.site], d.value, *d.covariates.values()])
        for d in (old, new)
    )
    shared = min(len(old), len(new))
    differing = np.flatnonzero((before[:, :shared] != after[:, :shared]).any(axis=0))
    at = differing[0] if len(differing) else shared
    if at == len(old) == len(new):
        raise InputError("The new data add no reading to the run, within its lattice.")
    return int(min(data.step[at] for data in (old, new) if at < len(data)))
