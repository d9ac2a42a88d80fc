"""The light and the dark theme, judged by the pixels on the screen."""

import io

import numpy as np
from matplotlib.image import imread
from playwright.sync_api import expect


def brightness(visitor, selector="body"):
    """The share of an element's pixels that are bright."""
    pixels = imread(io.BytesIO(visitor.page.locator(selector).screenshot()))
    return np.mean(pixels[..., :3].mean(axis=2) > 0.6)


def test_the_theme_follows_the_system_the_switch_and_the_address(visitor):
    page, switch = visitor.page, visitor.page.get_by_role("switch", name="Dark theme")
    page.get_by_role("application").press("+")
    zoomed = visitor.view()
    assert brightness(visitor, ".maps") > 0.9
    page.emulate_media(color_scheme="dark")
    expect(switch).to_be_checked()
    assert brightness(visitor) < 0.1
    visitor.press("Explore", "Semivariogram")
    visitor.sees("Half the mean squared difference")
    assert brightness(visitor) < 0.1

    switch.press("Space")
    assert brightness(visitor, "main") > 0.9
    visitor.press("Fit")
    assert brightness(visitor, ".maps") > 0.9
    assert np.allclose(visitor.view(), zoomed, rtol=0.05)

    page.goto(page.url)
    expect(switch).not_to_be_checked()
    page.wait_for_function("() => window.Bokeh?.documents[0]?.is_idle")
    page.goto(f"{page.url.partition('?')[0]}?theme=dark")
    page.wait_for_function("() => window.Bokeh?.documents[0]?.is_idle")
    assert brightness(visitor) < 0.1
