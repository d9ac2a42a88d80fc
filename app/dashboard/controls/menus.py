"""Ways to choose a view: a row of tabs, a menu, and the deck of views that tabs turn over."""

from collections.abc import Callable, Mapping
from typing import Any

import panel as pn

from isohyet.app.dashboard.controls.tips import explain


def tab_bar(
    tips: Mapping[str, str], action: Callable[[], object], **params: Any
) -> pn.widgets.RadioButtonGroup:
    """A row of tabs, from each one's label and help text."""
    look = {"css_classes": ["tabs"], "sizing_mode": "stretch_width", "margin": 0}
    tabs = pn.widgets.RadioButtonGroup(**{"options": list(tips), **look, **params})
    tabs.param.watch(lambda _: action(), "value")
    return explain(tabs, tips)


def choice(
    label: str, tip: str, options: Any, action: Callable[[], object], width: int
) -> pn.widgets.Select:
    """A menu for a toolbar."""
    widget = pn.widgets.Select(
        label=label, options=options, width=width, css_classes=["inline"], margin=(6, 0, 0, 0)
    )
    widget.param.watch(lambda _: action(), "value")
    return explain(widget, tip)


class Deck:
    """Shows one view at a time in `layout`. `build` makes each when it is first shown."""

    def __init__(self, build: Callable[[str], Any]) -> None:
        self._build = build
        self.views: dict[str, Any] = {}
        self.layout = pn.Column(sizing_mode="stretch_width")

    def show(self, name: str | None) -> None:
        if name is not None and name not in self.views:
            self.views[name] = self._build(name)
            self.layout.append(self.views[name])
        for other, view in self.views.items():
            view.__panel__().visible = other == name
