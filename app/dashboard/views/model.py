"""The sidebar's third step: the model, its components, its priors and the sampler."""

from functools import partial
from typing import Any

import panel as pn
import param

from isohyet.app.dashboard.controls.field import Field, button, row, switch
from isohyet.app.dashboard.controls.fold import Fold
from isohyet.app.dashboard.controls.text import paragraph, text
from isohyet.app.dashboard.mixture.controls import MixtureControls
from isohyet.app.dashboard.state.problems import Problems
from isohyet.app.dashboard.state.setup import Setup
from isohyet.app.dashboard.views.priors import Prior
from isohyet.model import Settings

_MODELS = {
    "Layered (recommended)": "layered",
    "STAR, as in the paper": "star",
    "Spatial: each step alone": "spatial",
    "Mixture: long records, forecasts": "mixture",
}
_SWITCHES = [n for n in Settings.groups["layered"] if isinstance(Settings.param[n], param.Boolean)]
_LAYERED = [n for n in Settings.groups["layered"] if n not in _SWITCHES] + ["coefficient_sd"]
_STAR = [*Settings.groups["star"], "coefficient_sd"]
_SCALE = ("transform", "nonnegative")
_PRIOR = "A prior says which values are plausible before the data are seen."


class ModelSection(pn.viewable.Viewer):
    def __init__(self, setup: Setup, problems: Problems) -> None:
        super().__init__()
        self._setup, self._problems = setup, problems
        self._field = partial(Field, setup.settings, problems=problems)
        self._components = Fold(
            "Components",
            self._switches,
            "The parts that the readings are split into. Each can be left out.",
        )
        self._layered = Fold("Priors", partial(self._priors, _LAYERED, "the defaults"), _PRIOR)
        self._star = Fold("Priors", partial(self._priors, _STAR, "the paper's values"), _PRIOR)
        sampler = Settings.groups["sampler"]
        self._layout = pn.Column(
            self._field("model", choices=_MODELS),
            self._components,
            self._layered.open_for(problems, _LAYERED),
            self._star.open_for(problems, _STAR),
            MixtureControls(setup, problems),
            Fold(
                "Transform",
                partial(self._pairs, _SCALE),
                "Skewed amounts, such as rain, are modelled by their root or logarithm.",
            ).open_for(problems, _SCALE),
            Fold(
                "Sampler",
                partial(self._pairs, sampler),
                "How long a run goes on. By default, until its result has settled.",
            ).open_for(problems, sampler),
            sizing_mode="stretch_width",
        )
        setup.settings.param.watch(self._show_model, "model")
        problems.param.watch(self._show_model, "errors")
        self._show_model()

    def _show_model(self, *_: object) -> None:
        layered = self._setup.settings.model == "layered"
        # The other model's priors stay in view for as long as one of them stops the run.
        wrong = [any(map(self._problems.about, names[:-1])) for names in (_LAYERED, _STAR)]
        self._components.__panel__().visible = layered
        self._layered.__panel__().visible = layered or wrong[0]
        self._star.__panel__().visible = "phi_bounds" in self._setup.settings.in_use() or wrong[1]

    def _pairs(self, names: tuple[str, ...]) -> list[Any]:
        return [row(*map(self._field, names[i : i + 2])) for i in range(0, len(names), 2)]

    def _switches(self) -> list[Any]:
        items: list[Any] = []
        for name in _SWITCHES:
            hint = text(paragraph(Settings.param[name].doc, "hint indent"))
            items += [switch(self._setup.settings, name, margin=(4, 0, 0, 0)), hint]
        return items

    def _priors(self, names: list[str], defaults: str) -> list[Any]:
        return [
            text(paragraph(_PRIOR)),
            button(
                f"Back to {defaults}",
                lambda: self._setup.reset(*names),
                "Undo every change to these priors.",
            ),
            *(Prior(name, self._setup, self._problems) for name in names),
        ]

    def __panel__(self) -> pn.Column:
        return self._layout
