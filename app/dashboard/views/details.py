"""The tabs beneath the map. Each is built when first opened, and kept fresh only while open."""

from collections.abc import Callable
from typing import Any

import panel as pn

from isohyet.app.dashboard.mixture.change import Change
from isohyet.app.dashboard.mixture.forecast import Forecasts
from isohyet.app.dashboard.mixture.setups import Setups
from isohyet.app.dashboard.state.session import Session
from isohyet.app.dashboard.views.downloads import Downloads
from isohyet.app.dashboard.views.findings import Findings
from isohyet.app.dashboard.views.notes import Notes
from isohyet.app.dashboard.views.series import CatchmentSeries, PlaceSeries
from isohyet.app.dashboard.views.traces import Traces

_TABS: dict[str, Callable[[Session], Any]] = {
    "Notes": Notes,
    "Convergence": Traces,
    "Findings": Findings,
    "Place": PlaceSeries,
    "Catchment": CatchmentSeries,
    "Downloads and settings": Downloads,
}
_MIXTURE_TABS = {"Forecast": Forecasts, "Set-ups": Setups, "Change": Change}
# These follow what is picked on the map, so a pick does not turn away from them.
_FOLLOWERS = {"place": "Forecast", "catchment": "Change"}


class Details(pn.viewable.Viewer):
    """`tabs` goes above it."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._views: dict[str, Any] = {}
        self._layout = pn.Column(sizing_mode="stretch_width")
        self.tabs = pn.widgets.RadioButtonGroup(
            options=list(_TABS), css_classes=["tabs"], sizing_mode="stretch_width", margin=0
        )
        self.tabs.param.watch(self._open, "value")
        data, fit, display = session.data, session.fit, session.display
        data.param.watch(lambda _: self._turn_to("Notes"), "observations")
        fit.param.watch(self._on_started, "started")
        session.setup.settings.param.watch(self._offer, "model")
        display.param.watch(self._on_picked, ["place", "catchment"])
        data.param.watch(self._refresh, ["observations", "preview"])
        session.setup.param.watch(self._refresh, "plan")
        fit.param.watch(self._refresh, "result")
        display.param.watch(self._refresh, ["place", "catchment", "ahead", "rasters"])
        self._open()

    def _offer(self, event: Any) -> None:
        self.tabs.options = [*_TABS, *(_MIXTURE_TABS if event.new == "mixture" else ())]

    def _on_started(self, _: object) -> None:
        if self.tabs.value not in _MIXTURE_TABS:
            self._turn_to("Convergence")

    def _on_picked(self, event: Any, *_: object) -> None:
        if event.new and self.tabs.value != _FOLLOWERS[event.name]:
            self._turn_to(event.name.capitalize())

    def _turn_to(self, name: str) -> None:
        self.tabs.value = name

    def _open(self, *_: object) -> None:
        name = self.tabs.value
        if name not in self._views:
            self._views[name] = (_TABS | _MIXTURE_TABS)[name](self._session)
            self._layout.append(self._views[name])
        self._refresh()
        for other, view in self._views.items():
            view.__panel__().visible = other == name

    def _refresh(self, *_: object) -> None:
        self._views[self.tabs.value].refresh()

    def __panel__(self) -> pn.Column:
        return self._layout
