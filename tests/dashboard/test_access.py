"""The page for people who use a keyboard or a screen reader, or see colours differently."""

import re
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_rgba_array
from playwright.sync_api import expect

from isohyet.app.dashboard.charts.axes import signed_scale
from isohyet.app.dashboard.colours import CHAINS, CHANCE, spread_scale
from isohyet.app.dashboard.theme import COLOURS

ROLES = {"button", "checkbox", "combobox", "link", "slider", "spinbutton", "switch", "textbox"}
# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB.
SIGHTS = {
    "usual": np.eye(3),
    "protan": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deutan": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritan": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


class Inspector:
    """Collects what is wrong with the controls and the text that are in view."""

    def __init__(self, page):
        self.page, self.faults, self.names = page, set(), set()
        self.tools = page.context.new_cdp_session(page)
        page.evaluate(Path(__file__).with_name("inspection.js").read_text("utf-8"))

    def look(self):
        for node in self.tools.send("Accessibility.getFullAXTree")["nodes"]:
            role, name, tip = (
                node.get(k, {}).get("value") for k in ("role", "name", "description")
            )
            if role in ROLES:
                self.names.add(name)
                if not (name and tip):
                    self.faults.add(f"No name or no help: {role} {name}")
        while presses := self.page.evaluate("inspection.approach()"):
            for _ in range(presses):
                self.page.keyboard.press("Tab")
        left = self.page.evaluate("inspection.unreached()")
        self.faults |= {f"Not reached, or no ring: {control[:200]}" for control in left}
        for theme in ("dark", "light"):
            faint = f"document.documentElement.dataset.theme = '{theme}', inspection.faint()"
            self.faults |= {f"Faint in {theme}, {words}" for words in self.page.evaluate(faint)}


def test_every_control_is_named_explained_and_reached_and_all_text_is_legible(reopened):
    visitor, inspector = reopened, Inspector(reopened.page)

    def inspect(tab, sign):
        visitor.button(tab).first.press("Enter")
        visitor.sees(sign)
        inspector.look()

    def unfold():
        folds = visitor.page.locator("aside").get_by_role("button", expanded=False)
        folds = folds.and_(visitor.page.locator("[aria-expanded]"))
        for name in folds.all_inner_texts():
            visitor.button(name).press("Enter")
            expect(visitor.button(name)).to_have_attribute("aria-expanded", "true")
            expect(visitor.button(name)).to_be_focused()

    visitor.choose("Map", "Quantile")
    visitor.page.get_by_role("application").press("Enter")
    visitor.sees("with its 90% interval")
    inspector.look()
    inspect("Convergence", "R-hat compares")
    inspect("Findings", "Where the variation comes from")
    inspect("Catchment", "Series (CSV)")
    inspect("Downloads and settings", "This command repeats")
    inspect("Explore", "How many reported")
    inspect("Gauge series", re.compile(r"Gauge SIM\d+"))
    inspect("Hovmöller", "slanting streak")
    inspect("EOFs", "Its series")
    inspect("Validate", "How good is the map?")
    inspect("Saved runs", "Add saved runs")
    inspect("Lattice lab", "Departure from exact")
    inspect("3. Padding", "on a torus of")
    inspect("Your data", "Which lattice suits")
    visitor.press("Fit", "Examples", "Simulated rain in Iberia")
    visitor.sees("Monthly rain in Iberia")
    unfold()
    inspect("Notes", "Most draws")
    visitor.press("Priors")
    visitor.choose("Model", "Mixture: long records, forecasts")
    visitor.sees("Errors and priors")
    unfold()
    visitor.sees("Steps to choose from")
    visitor.press("Run")
    visitor.sees("Closed form")
    inspect("Forecast", "later readings lie")
    inspect("Set-ups", "Log marginal likelihood")
    inspect("Change", "changed by")
    assert not inspector.faults, "\n".join(sorted(inspector.faults))
    assert {"Dark theme", "Time", "Padding, lattice B", "Seed", "Box Zoom"} <= inspector.names


def as_seen(colours, sight):
    """CIELAB coordinates, by colour."""
    rgb = to_rgba_array(list(colours))[:, :3]
    linear = np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    primaries = np.array([[0.412, 0.358, 0.180], [0.213, 0.715, 0.072], [0.019, 0.119, 0.950]])
    xyz = np.clip(linear @ np.transpose(SIGHTS[sight]), 0, 1) @ primaries.T / primaries.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116).T
    return np.column_stack([116 * y - 16, 500 * (x - y), 200 * (y - z)])


def closest(colours, sight):
    return min(np.linalg.norm(a - b) for a, b in combinations(as_seen(colours, sight), 2))


@pytest.mark.parametrize("sight", SIGHTS)
def test_colours_work_for_colour_blind_readers(sight):
    for scale in (CHANCE, spread_scale(1)):
        assert (np.diff(as_seen(scale.palette[::8], sight)[:, 0]) < -2).all()
    signed = signed_scale([1]).palette
    assert closest([signed[0], signed[64], signed[-1]], sight) > 40
    darker = dict(COLOURS.values())
    for lines in (CHAINS, [darker.get(colour, colour) for colour in CHAINS]):
        assert closest(lines[:2], sight) > 40 and closest(lines, sight) > 10


def test_the_simulation_confuses_red_with_green():
    pair = ["#d62728", "#2ca02c"]
    assert closest(pair, "deutan") < 10 < 100 < closest(pair, "usual")
