"""The page's main tabs. All but Fit are imported and built when first opened."""

from importlib import import_module
from typing import Any

import panel as pn

from isohyet.app.dashboard.state.session import Session

_TABS = {"Fit": "fit", "Explore": "explore", "Validate": "validate", "Lattice lab": "lab"}
_STYLE = """
:host(.solid.solid.main) .bk-btn-group .bk-btn.bk-btn-default {
  width: auto; height: 44px; padding: 0 13px; border: 0; border-radius: 0; background: none;
  color: #c9d7e2; font-size: 14px;
}
:host(.solid.solid.main) .bk-btn-group .bk-btn.bk-btn-default:hover { background: #ffffff1f; }
:host(.solid.solid.main) .bk-btn-group .bk-btn.bk-btn-default.bk-active {
  background: #ffffff14; box-shadow: inset 0 -3px #7db7da; color: white;
}
"""


class Tabs(pn.viewable.Viewer):
    """`menu` goes in the header. The page's styles follow this layout's classes."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._views: dict[str, Any] = {}
        self._layout = pn.Column(sizing_mode="stretch_width")
        self.menu = pn.widgets.RadioButtonGroup(
            options=_TABS, css_classes=["main"], stylesheets=[_STYLE], margin=(0, 0, 0, 14)
        )
        self.menu.param.watch(self._open, "value")
        asked = pn.state.session_args.get("tab", [b""])[0].decode(errors="replace")
        if asked in _TABS.values():
            self.menu.value = asked

    def _open(self, _: object) -> None:
        name = self.menu.value
        self._layout.css_classes = [] if name == "fit" else ["other-tab", f"{name}-tab"]
        if name != "fit" and name not in self._views:
            module = import_module(f"isohyet.app.dashboard.{name}.tab")
            self._views[name] = module.Tab(self._session)
            self._layout.append(self._views[name])
        for other, view in self._views.items():
            view.__panel__().visible = other == name

    def __panel__(self) -> pn.Column:
        return self._layout
