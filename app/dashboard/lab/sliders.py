"""The lab's controls, of which a lesson shows those that matter to it."""

from typing import Any

import panel as pn
import param

from isohyet.app.dashboard.charts.cards import prose, stack
from isohyet.app.dashboard.controls.text import paragraph
from isohyet.app.dashboard.controls.tips import explain
from isohyet.model import Lab

_WORDS = {"spherical": "Spherical", "matern": "Matérn", 2: "2×2", 3: "3×3"}
_FILL = {"sizing_mode": "stretch_width", "min_width": 0, "margin": (1, 6)}


class Sliders(pn.viewable.Viewer):
    def __init__(self, lab: Lab) -> None:
        super().__init__()
        self._widgets = {name: _widget(lab, name) for name in lab.to_dict()}
        self._layout = stack()

    def offer(self, names: list[str]) -> None:
        """One change to the layout costs the browser less than hiding each widget would."""
        groups = {
            group: [self._widgets[name] for name in members if name in names]
            for group, members in Lab.groups.items()
        }
        lattices = [
            stack(
                prose(paragraph(f"Lattice {side.upper()}", "caption"), margin=(0, 6)), *groups[side]
            )
            for side in "ab"
            if groups[side]
        ]
        pair = pn.Row(*lattices, sizing_mode="stretch_width")
        self._layout[:] = [*groups["lessons"], *groups["field"], *groups["gauges"], pair]

    def __panel__(self) -> pn.Column:
        return self._layout


def _widget(lab: Lab, name: str) -> Any:
    declared: Any = lab.param[name]
    shared = {"value": getattr(lab, name), "css_classes": [f"lab-{name}"], **_FILL}
    widget: Any
    if isinstance(declared, param.Selector):
        options = {_WORDS.get(value, value): value for value in declared.objects}
        widget = pn.widgets.RadioButtonGroup(options=options, **shared | {"css_classes": ["slim"]})
    else:
        kind = (
            pn.widgets.IntSlider if isinstance(declared, param.Integer) else pn.widgets.FloatSlider
        )
        low, high = declared.bounds
        widget = kind(label=declared.label, start=low, end=high, step=declared.step, **shared)
    lattice = f", lattice {name[0].upper()}" if name[:2] in ("a_", "b_") else ""
    if isinstance(declared, param.Selector):
        explain(widget, f"{declared.label}{lattice}. {declared.doc}")
    else:
        explain(widget, declared.doc, f"{declared.label}{lattice}")
    widget.param.watch(
        lambda event: setattr(
            lab, name, round(event.new, 6) if isinstance(event.new, float) else event.new
        ),
        "value",
    )
    lab.param.watch(lambda event: setattr(widget, "value", event.new), name)
    if isinstance(declared, param.Selector):  # A row of buttons has no label of its own.
        return stack(prose(paragraph(declared.label, "label"), margin=(0, 6)), widget)
    return widget
