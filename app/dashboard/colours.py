"""The colours of plots, and the scales of maps."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np
from bokeh.palettes import Viridis256, interp_palette

from isohyet.app.dashboard.controls.text import number
from isohyet.app.dashboard.state.frames import round_ticks, value_ticks
from isohyet.app.dashboard.theme import LIGHT
from isohyet.model import Observations
from isohyet.model.frontend import PALETTES

# These follow the theme.
ACCENT, PICKED, INK, MUTED, EDGE = (
    LIGHT[name] for name in ("accent", "picked", "ink", "muted", "edge")
)
SURFACE, GRID, LAND, SEA = (LIGHT[name] for name in ("surface", "grid", "land", "sea"))
# These do not, because they are drawn over maps, whose colour scales are the same in both themes.
PEN, PAPER, COAST = "#1c2833", "#fdfdfd", "#74879a"
CHAINS = PALETTES["chains"]
# Lines that have to be told apart differ in more than colour.
DASHES = ((), (8, 4), (2, 3), (8, 3, 2, 3), (14, 4), (4, 8))
MARKERS = ("circle", "square", "triangle", "diamond", "inverted_triangle", "star")

_RAIN, _DOUBT = (interp_palette(PALETTES[name], 128) for name in ("amount", "spread"))


@dataclass(frozen=True)
class Scale:
    """A palette spread evenly from the first tick to the last."""

    palette: Sequence[str]
    ticks: tuple[float, ...]
    percent: bool = False

    def legend(self, title: str) -> str:
        stops = [self.palette[round(i)] for i in np.linspace(0, len(self.palette) - 1, 17)]
        shown = [f"{100 * t:.0f}%" if self.percent else number(t, 4) for t in self.ticks]
        if sum(map(len, shown)) > 18:
            shown[1::2] = [""] * len(shown[1::2])
        labels = "".join(f"<span>{label}</span>" for label in shown)
        return (
            f'<div class="legend"><h2 title="{escape(title)}">{escape(title)}</h2><div class="bar">'
            f'<i style="background: linear-gradient(to right, {", ".join(stops)})"></i>'
            f"<div>{labels}</div></div></div>"
        )


def value_scale(observations: Observations) -> Scale:
    """Dark for much, as rain maps are; but dark for cold where values can be negative."""
    palette = _RAIN if observations.value.min() >= 0 else Viridis256
    return Scale(palette, tuple(value_ticks(observations)))


def spread_scale(limit: float) -> Scale:
    return Scale(_DOUBT, tuple(round_ticks(0, limit * (1 - 1e-9), 6)))


CHANCE = Scale(_RAIN, (0, 0.25, 0.5, 0.75, 1), percent=True)
