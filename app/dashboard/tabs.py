"""The page's main tabs. All but Fit are imported and built when first opened."""

from importlib import import_module

import panel as pn

from isohyet.app.dashboard.controls.menus import Deck, tab_bar
from isohyet.app.dashboard.state.session import Session

_TABS = {"Fit": "fit", "Explore": "explore", "Validate": "validate", "Lattice lab": "lab"}
_TIPS = {
    "Fit": "Make maps from your gauges, and download them.",
    "Explore": "Look at the readings themselves: gaps, series and patterns.",
    "Validate": "Check the model on readings that it has not seen, beside simple methods.",
    "Lattice lab": "Lessons on a simulated field whose truth is known.",
}


class Tabs(pn.viewable.Viewer):
    """`menu` goes in the header. The page's styles follow this layout's classes."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._deck = Deck(
            lambda name: import_module(f"isohyet.app.dashboard.{name}.tab").Tab(session)
        )
        self.menu = tab_bar(
            _TIPS, self._open, options=_TABS, css_classes=["main"], sizing_mode=None
        )
        asked = pn.state.session_args.get("tab", [b""])[0].decode(errors="replace")
        if asked in _TABS.values():
            self.menu.value = asked

    def _open(self) -> None:
        name = self.menu.value
        self._deck.layout.css_classes = [] if name == "fit" else ["other-tab", f"{name}-tab"]
        self._deck.show(None if name == "fit" else name)

    def __panel__(self) -> pn.Column:
        return self._deck.layout
