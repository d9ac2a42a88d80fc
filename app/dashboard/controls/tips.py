"""A control's help text and name. assets/tips.js gives them to its elements, and shows the help."""

from collections.abc import Mapping
from typing import TypeVar

import panel as pn

Widget = TypeVar("Widget", bound=pn.widgets.Widget)


def explain(
    widget: Widget, tip: str | Mapping[str, str] | None, name: str = "", **aria: str
) -> Widget:
    """`tip` may differ by the options' labels. `name` is for a control whose label is not enough.

    `aria` holds further ARIA attributes.
    """
    tips = dict(tip) if isinstance(tip, Mapping) else tip or ""
    widget.tags = [{"tip": tips, "aria": aria | ({"label": name} if name else {})}]
    return widget
