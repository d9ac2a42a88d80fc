"""A place for results that are worked out on a thread, and the pieces that go in it."""

from collections.abc import Callable, Iterable
from html import escape
from importlib.resources import files
from typing import Any

import panel as pn

from isohyet.app.dashboard.controls.notice import notice
from isohyet.app.dashboard.controls.text import paragraph, text
from isohyet.app.dashboard.state.problems import Problems
from isohyet.app.dashboard.state.worker import Worker

_STYLE = (files("isohyet.assets") / "charts.css").read_text("utf-8")


def prose(markup: str = "", **params: Any) -> pn.pane.HTML:
    """A pane for safe markup, in type large enough for a projector."""
    return text(markup, stylesheets=[_STYLE], **params)


def stack(*items: Any, **params: Any) -> pn.Column:
    return pn.Column(*items, **{"sizing_mode": "stretch_width", "min_width": 0} | params)


def beside(*items: Any, **params: Any) -> pn.Row:
    return pn.Row(*items, sizing_mode="stretch_width", styles={"gap": "14px"}, **params)


def pane(plot: Any, **params: Any) -> pn.pane.Bokeh:
    options = {"sizing_mode": "stretch_width", "min_width": 0, "margin": 0} | params
    return pn.pane.Bokeh(plot, autodispatch=False, **options)


def card(title: str, plot: Any, hint: str = "", scale: Any = None) -> pn.Column:
    """A plot under its title, with a colour `scale` beside that, and a hint on how to read it."""
    heading = (
        scale.legend(title) if scale else f'<div class="legend"><h2>{escape(title)}</h2></div>'
    )
    return stack(prose(heading, margin=(6, 0, 0, 0)), pane(plot), prose(paragraph(hint)))


def menu(options: Any, action: Callable[[], object], **params: Any) -> pn.widgets.RadioButtonGroup:
    """A row of tabs."""
    tabs = pn.widgets.RadioButtonGroup(
        options=options, css_classes=["tabs"], sizing_mode="stretch_width", margin=0, **params
    )
    tabs.param.watch(lambda _: action(), "value")
    return tabs


def choice(label: str, options: Any, action: Callable[[], object], width: int) -> pn.widgets.Select:
    """A menu for a toolbar."""
    widget = pn.widgets.Select(
        label=label, options=options, width=width, css_classes=["inline"], margin=(6, 0, 0, 0)
    )
    widget.param.watch(lambda _: action(), "value")
    return widget


class Board(pn.viewable.Viewer):
    """Shows one thing at a time, or the error that came instead."""

    def __init__(self) -> None:
        super().__init__()
        problems = Problems()
        self._worker = Worker(problems, "board")
        self._body = stack()
        self._layout = stack(notice(problems, "board"), self._body)
        problems.param.watch(lambda event: self._body.clear() if event.new else None, "errors")

    def put(self, *items: Any) -> None:
        self._worker.cancel()
        self._body[:] = items

    def ask(self, work: Callable[[], Any], draw: Callable[[Any], Iterable[Any]]) -> None:
        """Show `draw(work())`. Only `work` is done on a thread."""
        self.put(prose(paragraph("Working it out…", "busy")))
        self._worker.submit(work, lambda found: setattr(self._body, "objects", list(draw(found))))

    def __panel__(self) -> pn.Column:
        return self._layout
