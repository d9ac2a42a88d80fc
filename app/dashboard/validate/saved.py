"""Saved runs of the same data, side by side."""

from typing import Any

import pandas as pd
import panel as pn

from isohyet.app.dashboard.charts.board import Board
from isohyet.app.dashboard.charts.cards import beside, card, prose, stack
from isohyet.app.dashboard.charts.places import Backdrop
from isohyet.app.dashboard.colours import value_scale
from isohyet.app.dashboard.controls.field import button
from isohyet.app.dashboard.controls.notice import notice
from isohyet.app.dashboard.controls.text import number, paragraph, table
from isohyet.app.dashboard.controls.transfer import Upload
from isohyet.app.dashboard.state.data import File
from isohyet.app.dashboard.state.problems import Problems
from isohyet.app.dashboard.state.result import open_upload
from isohyet.app.dashboard.state.session import Session
from isohyet.app.dashboard.state.worker import Worker
from isohyet.model import Run, compare_runs

_ACROSS = 3
_ADVICE = (
    "These runs have seen every reading, so a closer fit need not predict better. Press Validate "
    "to score their settings on held-out readings, beside the sidebar's."
)


class SavedRuns(pn.viewable.Viewer):
    """`runs` are those that have been opened here, by the names of their files."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.runs: dict[str, Run] = {}
        self._session, self._board, problems = session, Board(), Problems()
        self._worker = Worker(problems, "runs")
        size = {"width": 150, "sizing_mode": None, "margin": (8, 0, 2, 0)}
        upload = Upload(
            self._add,
            problems,
            "runs",
            label="Add saved runs",
            tip="Open run files of the same data.",
            multiple=True,
            **size,
        )
        buttons = beside(
            upload, button("Remove them", self._clear, "Take the added runs off this page.", **size)
        )
        self._layout = stack(buttons, notice(problems, "runs"), self._board)
        self._clear()

    def _clear(self) -> None:
        self._worker.cancel()
        self.runs = {}
        words = "Add runs of the same data, saved here or by isohyet fit, to see them side by side."
        self._board.put(prose(paragraph(words, "lead")))

    def _add(self, files: list[File]) -> None:
        known, step = dict(self.runs), self._session.display.step

        def work() -> tuple[Any, ...]:
            runs = known | {file[0]: open_upload(file) for file in files}
            found, data = compare_runs(runs), next(iter(runs.values())).data
            shown, maps = min(step, data.timeline.size - 1), {}
            for name, run in runs.items():
                refine = max(1, 100 // max(run.plan.lattice.shape))
                maps[name] = run.map([shown], refine=refine, mask="distance")["mean"].isel(time=0)
            return runs, found, Backdrop(data), maps, data.timeline.labels([shown])[0]

        self._worker.submit(work, lambda found: self._draw(*found))

    def _draw(
        self, runs: dict[str, Run], found: pd.DataFrame, backdrop: Backdrop, maps: Any, time: str
    ) -> None:
        self.runs = runs
        scale = value_scale(next(iter(runs.values())).data)
        cards = [
            card(
                name + ("" if runs[name].convergence.converged else " (not converged)"),
                backdrop.field(f"saved_map_{k}", field, scale, 200),
            )
            for k, (name, field) in enumerate(maps.items())
        ]
        cells = found.map(lambda value: value if isinstance(value, str) else number(value, 4))
        self._board.put(
            prose(paragraph(_ADVICE) + scale.legend(f"Best estimate at {time}")),
            *(beside(*cards[k : k + _ACROSS]) for k in range(0, len(cards), _ACROSS)),
            prose(table(("", *cells.columns), cells.itertuples())),
        )

    def __panel__(self) -> pn.Column:
        return self._layout
