"""Text for the page. Whatever may have come from a user's file is escaped here."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import numpy as np
import panel as pn


def text(markup: str = "", **params: Any) -> pn.pane.HTML:
    """A pane for markup that is already safe."""
    defaults = {"margin": 0, "sizing_mode": "stretch_width", "disable_math": True}
    return pn.pane.HTML(markup, **defaults | params)


def paragraph(words: str | None, kind: str = "hint") -> str:
    role = ' role="alert"' if kind == "error" else ""
    return f'<p class="{kind}"{role}>{escape(words)}</p>' if words else ""


def bullets(title: str, items: Iterable[str]) -> str:
    lines = "".join(f"<li>{escape(item)}</li>" for item in items)
    return f"<h3>{escape(title)}</h3><ul>{lines}</ul>" if lines else ""


def table(headers: Iterable[object], rows: Iterable[Sequence[object]]) -> str:
    def row(tag: str, cells: Iterable[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells)}</tr>"

    body = "".join(row("td", cells) for cells in rows)
    return f'<div class="table"><table>{row("th", headers)}{body}</table></div>'


def number(value: float, digits: int = 3) -> str:
    """A number to so many significant digits, with an exponent only if it is extreme."""
    if not np.isfinite(value):
        return "–"
    if value and not 1e-4 <= abs(value) < 1e9:
        return f"{value:.{digits}g}"
    return np.format_float_positional(value + 0.0, digits, fractional=False, trim="-")


def count(many: int, noun: str) -> str:
    return f"{many:,} {noun}{'' if many == 1 else 's'}"
