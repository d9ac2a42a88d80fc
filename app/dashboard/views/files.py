"""The header's buttons: to open a saved run, to save this one, and to list one's runs."""

from typing import Any

import panel as pn

from isohyet.app.dashboard.controls.transfer import Download, Upload
from isohyet.app.dashboard.state.session import Session
from isohyet.app.dashboard.views.runs import RunList

_OPEN = "Open a run's file (.nc), with its data, its settings and its result."
_SAVE = "Download the result on the page as one file, with its data and its settings."


def run_files(session: Session) -> pn.Row:
    fit, problems = session.fit, session.problems
    look: dict[str, Any] = {"css_classes": ["dark"], "width": 84, "sizing_mode": None, "margin": 0}
    save = Download(
        lambda: ("run.nc", fit.latest().save), problems, "save", label="Save run", tip=_SAVE, **look
    )
    save.disabled = True
    fit.param.watch(lambda event: setattr(save, "disabled", event.new is None), "result")
    return pn.Row(
        Upload(fit.open, problems, "open", label="Open run", tip=_OPEN, **look),
        save,
        RunList(fit),
        styles={"gap": "6px"},
    )
