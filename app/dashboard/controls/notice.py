"""The place where one part of the page shows its errors."""

import panel as pn

from isohyet.app.dashboard.controls.text import paragraph, text
from isohyet.app.dashboard.state.problems import Problems


def notice(problems: Problems, *places: str) -> pn.pane.HTML:
    """A pane that shows the errors reported at these places, and is otherwise empty."""
    pane = text()

    def show(*_: object) -> None:
        errors = [problems.errors[place] for place in places if place in problems.errors]
        pane.object = "".join(paragraph(str(error), "error") for error in errors)

    problems.param.watch(show, "errors")
    show()
    return pane
