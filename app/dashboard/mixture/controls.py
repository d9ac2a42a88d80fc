"""The mixture's settings, folded away in the sidebar."""

from functools import partial
from typing import Any

import panel as pn

from isohyet.app.dashboard.controls.field import Field, button, row, switch
from isohyet.app.dashboard.controls.fold import Fold
from isohyet.app.dashboard.controls.text import paragraph, text
from isohyet.app.dashboard.state.problems import Problems
from isohyet.app.dashboard.state.setup import Setup
from isohyet.model import Settings

# Each fold's hint, and its rows of settings.
_FOLDS: dict[str, tuple[str, list[tuple[str, ...]]]] = {
    "Kernels": (
        "With Move kernels, drag one on the map, click to add one, or click one and press "
        "Backspace to remove it.",
        [
            ("kernels", "kernel_width"),
            ("placement", "kernel_shape"),
            ("surface",),
            ("kernel_places",),
        ],
    ),
    "Change over time": (
        "A discount of 0 holds a block fixed. Empty boxes are chosen from the data.",
        [
            ("season",),
            ("local_season",),
            ("period", "harmonics"),
            ("trend",),
            ("level_discount",),
            ("trend_discount",),
            ("season_discount",),
            ("regression_discount",),
            ("anomaly_sd",),
            ("slope_anomaly_sd",),
            ("anomaly_persistence",),
        ],
    ),
    "Errors and priors": (
        "Empty boxes are chosen from the data.",
        [
            ("errors",),
            ("error_range", "nugget"),
            ("state_sd", "variance_guess"),
            ("calibration",),
        ],
    ),
}
_TIPS = {
    "Kernels": "The local surfaces that are blended into a map: how many, how wide, and where.",
    "Change over time": "Seasons, trends, and how fast each may drift.",
    "Errors and priors": "How readings scatter about the map, and what is assumed beforehand.",
}


class MixtureControls(pn.viewable.Viewer):
    """Shown while the mixture is the chosen model."""

    def __init__(self, setup: Setup, problems: Problems) -> None:
        super().__init__()
        self._setup, self._problems = setup, problems
        self._layout = pn.Column(sizing_mode="stretch_width")
        setup.settings.param.watch(self._show, "model")
        problems.param.watch(self._show, "errors")
        self._show()

    def _show(self, *_: object) -> None:
        # A mistyped box stops any model's run, so it must stay within reach.
        mistyped = any(name in self._problems.errors for name in Settings.groups["mixture"])
        self._layout.visible = self._setup.settings.model == "mixture" or mistyped
        if self._layout.visible and not self._layout:
            self._layout[:] = [
                Fold(title, partial(self._fields, title), _TIPS[title]).open_for(
                    self._problems, _names(title)
                )
                for title in _FOLDS
            ]

    def _fields(self, title: str) -> list[Any]:
        hint, rows = _FOLDS[title]
        return [
            text(paragraph(hint)),
            *(row(*map(self._field, names)) for names in rows),
            button(
                "Choose these for me",
                lambda: self._setup.reset(*_names(title)),
                "Put the settings above back to their defaults.",
            ),
        ]

    def _field(self, name: str) -> Any:
        settings = self._setup.settings
        if isinstance(getattr(settings, name), bool):
            return switch(settings, name, margin=(4, 0))
        blank = "x y; x y width; …" if name == "kernel_places" else "auto"
        return Field(settings, name, self._problems, blank=blank)

    def __panel__(self) -> pn.Column:
        return self._layout


def _names(title: str) -> list[str]:
    return [name for names in _FOLDS[title][1] for name in names]
