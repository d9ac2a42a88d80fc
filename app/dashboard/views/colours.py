"""The page's colours, and the scales of its maps."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np
from bokeh.palettes import Viridis256
from colorcet import CET_L17

from isohyet.app.dashboard.controls.text import number
from isohyet.app.dashboard.state.frames import round_ticks, value_ticks
from isohyet.model import Observations

ACCENT = "#0b6aa2"
PICKED = "#d9480f"
INK = "#1f2d3a"
LAND = "#f6f4ee"
SEA = "#e2ecf2"
CHAINS = (ACCENT, "#e8871e", "#2f9e6e", "#a64d9c", "#6b7785", "#c2403a")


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
    palette = Viridis256[::-1] if observations.value.min() >= 0 else Viridis256
    return Scale(palette, tuple(value_ticks(observations)))


def spread_scale(limit: float) -> Scale:
    return Scale(CET_L17, tuple(round_ticks(0, limit * (1 - 1e-9), 6)))


CHANCE = Scale(Viridis256[::-1], (0, 0.25, 0.5, 0.75, 1), percent=True)
