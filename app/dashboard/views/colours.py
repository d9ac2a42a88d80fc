"""The page's colours, and the scales of its maps."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np
from bokeh.palettes import Viridis256, interp_palette

from isohyet.app.dashboard.controls.text import number
from isohyet.app.dashboard.state.frames import round_ticks, value_ticks
from isohyet.model import Observations

ACCENT = "#0b6aa2"
PICKED = "#d9480f"
INK = "#1f2d3a"
LAND = "#f6f4ee"
SEA = "#e2ecf2"
CHAINS = (ACCENT, "#e8871e", "#2f9e6e", "#a64d9c", "#6b7785", "#c2403a")

# Lightness falls evenly along both, and their stops are nearly equally far apart in CIELAB.
_RAIN, _DOUBT = (
    interp_palette(tuple(stops.split()), 128)
    for stops in (
        "#fef8cd #c6e3ad #87cda5 #4db3a9 #2895aa #2477a0 #265991 #2d3b7b #361b5b",
        "#fef5eb #f5d8bf #efb897 #e9967f #db7675 #c45976 #a34476 #7a3672 #4e2d66",
    )
)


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
