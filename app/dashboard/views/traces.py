"""Each parameter's chains as they grow, and the verdict on them.

The traces are small SVG drawings. A dozen Bokeh figures would cost the browser more than the maps.
"""

from html import escape

import numpy as np
import panel as pn
from numpy.typing import NDArray

from isohyet.app.dashboard.controls.text import number, paragraph, text
from isohyet.app.dashboard.state.session import Session
from isohyet.app.dashboard.views.colours import CHAINS

_POINTS = 100
_KEY = (
    "Each line is one independent search of the values that fit the gauges; warm-up is shaded. "
    "All is well when the lines overlap like grass. R-hat compares them, and should be at most "
    "1.01. ESS is how many independent draws they are worth, and should reach 400."
)


class Traces(pn.viewable.Viewer):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._fit = session.fit
        self._pane = text()

    def refresh(self) -> None:
        result = self._fit.result
        if result is None:
            self._pane.object = paragraph(f"The sampler's progress appears here. {_KEY}")
            return
        convergence, labels = result.convergence, result.run.labels
        tiles = (
            _tile(
                labels.get(name, name),
                chains,
                result.tune,
                convergence.rhat.get(name, np.nan),
                convergence.ess.get(name, np.nan),
            )
            for name, chains in result.traces.items()
        )
        kind = "good" if convergence.converged else "busy" if result.live else "warning"
        self._pane.object = (
            paragraph(convergence.verdict, f"verdict {kind}")
            + f'<div class="traces">{"".join(tiles)}</div>'
            + paragraph(_KEY)
        )

    def __panel__(self) -> pn.pane.HTML:
        return self._pane


def _short(value: float) -> str:
    return f"{value:.0e}" if 0 < abs(value) < 1e-3 else number(value, 3 if abs(value) >= 0.1 else 2)


def _tile(label: str, chains: list[NDArray], tune: int, rhat: float, ess: float) -> str:
    length = max(2, *map(len, chains))
    # The first iterations can lie so far out that they would flatten the rest.
    settled = np.concatenate([chain[min(tune, len(chain)) // 2 :] for chain in chains])
    settled = settled[np.isfinite(settled)]
    low, high = (settled.min(), settled.max()) if len(settled) else (0, 1)
    lines = []
    for index, chain in enumerate(chains):
        kept = np.arange(0, len(chain), 1 + length // _POINTS)
        height = np.nan_to_num((chain[kept] - low) / ((high - low) or 1))
        points = np.column_stack([1000 * kept / (length - 1), np.clip(96 - 92 * height, -9, 109)])
        path = " ".join(map(str, points.round().astype(int).ravel().tolist()))
        lines.append(f'<polyline stroke="{CHAINS[index % len(CHAINS)]}" points="{path}"/>')
    scores = "warming up"
    if np.isfinite(ess):
        kind = "good" if rhat <= 1.01 and ess >= 400 else ""
        shown = f"{rhat:.3f}" if np.isfinite(rhat) else "–"
        scores = f'<span class="{kind}">R-hat {shown} · ESS {ess:,.0f}</span>'
    return (
        f'<figure><figcaption title="{escape(label)}">{escape(label)}</figcaption><div>'
        '<svg viewBox="0 0 1000 100" preserveAspectRatio="none">'
        f'<rect width="{min(1000, 1000 * tune / length):.0f}" height="100"/>{"".join(lines)}</svg>'
        f"<small>{_short(high)}<br>{_short(low)}</small></div><small>{scores}</small></figure>"
    )
