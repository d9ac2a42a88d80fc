"""The header's list of the visitor's runs, and who is signed in."""

from typing import Any, ClassVar

import param
from panel.custom import JSComponent

from isohyet.app.dashboard.state.fit import Fit
from isohyet.app.dashboard.theme import asset
from isohyet.app.dashboard.views.run import doing
from isohyet.app.server.hosted import HostedRun
from isohyet.app.server.limits import amount
from isohyet.app.server.site import current_site
from isohyet.model import InputError


class RunList(JSComponent):
    """The browser asks for the rows while the list is open. `token` goes in the page's address."""

    rows = param.List([])
    note = param.String()
    error = param.String()
    token = param.String()
    user = param.String()
    logout = param.String(doc="The route that signs out, from beside the page's own.")

    _esm = asset("runs.js")
    _stylesheets: ClassVar[list[Any]] = [asset("runs.css")]

    def __init__(self, fit: Fit) -> None:
        super().__init__(user=fit.visitor.name, logout=fit.visitor.logout, margin=0)
        self._fit = fit
        fit.param.watch(self._link, "hosted")

    def _link(self, event: Any) -> None:
        self.token = event.new.record.token if event.new else ""

    def _handle_msg(self, data: dict[str, Any]) -> None:
        fit, action, token = self._fit, data.get("action"), str(data.get("token"))
        if action == "open":
            fit.follow(token)
            return
        if action == "new":
            fit.leave()
            return
        error = self.error if action == "list" else ""
        # A link lets its holder follow a run, but only the owner's list can change one.
        own = {run.record.token: run for run in fit.runs.of(fit.visitor)}
        try:
            if action == "rename" and token in own:
                fit.runs.rename(own[token], str(data.get("name")))
            elif action == "delete" and token in own:
                own[token].delete()
                if own[token] is fit.hosted:
                    fit.leave()
        except InputError as refusal:
            error = str(refusal)
        rows = [row for run in own.values() if (row := _row(run))]
        self.param.update(rows=rows, note=self._note(list(own.values()), rows), error=error)

    def _note(self, runs: list[HostedRun], rows: list[Any]) -> str:
        if not rows:
            return "You have no runs yet. Press Run, and the run is kept here."
        used = amount(sum(run.folder.stamp()[1] for run in runs))
        reach = (
            "Only you can open them."
            if self._fit.visitor.name
            else "Only this browser lists them, but a run's link opens it anywhere."
        )
        return f"They take {used} of {amount(current_site().limits.disk_gb * 1e9)}. {reach}"


def _row(run: HostedRun) -> dict[str, Any] | None:
    record, status = run.record, run.progress()
    if status.state == "deleted":
        return None
    state, kind = doing(status), "busy"
    if status.over:
        kind = "good" if record.converged else "warning"
        if status.draws and not record.converged:
            state += ": not converged"
    elif status.state == "paused" and status.draws:
        state += ": not converged yet"
    return {
        "token": record.token,
        "name": record.name,
        "created": record.created,
        "facts": record.model,
        "state": state,
        "kind": kind,
        "drawn": record.draws > 0,
    }
