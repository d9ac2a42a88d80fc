"""The files that the server offers from its `--data-dir`."""

from collections.abc import Callable

import panel as pn

from isohyet.app.dashboard.controls.field import button
from isohyet.app.dashboard.controls.notice import notice
from isohyet.app.dashboard.controls.text import paragraph, text
from isohyet.app.dashboard.controls.tips import explain
from isohyet.app.dashboard.state.data import File
from isohyet.app.dashboard.state.problems import Problems
from isohyet.app.dashboard.state.worker import Worker
from isohyet.app.server.datafolder import DataFolder

_MOST_SHOWN = 200
_FILL = {"sizing_mode": "stretch_width", "margin": (3, 0)}
_WRAP = "label { white-space: normal !important; overflow-wrap: anywhere; } input { flex: none; }"


class Shelf(pn.viewable.Viewer):
    """Ticked files stay in view while the search changes, so that they can be opened together."""

    def __init__(
        self, folder: DataFolder, receive: Callable[[list[File]], None], problems: Problems
    ) -> None:
        super().__init__()
        self._folder, self._receive = folder, receive
        self._lister, self._reader = Worker(problems, "listing"), Worker(problems, "shelf")
        self._names: list[str] = []
        self._search = pn.widgets.TextInput(label="Search", placeholder="part of a name", **_FILL)
        tall = {"max-height": "150px", "overflow": "hidden auto"}
        self._boxes = pn.widgets.CheckBoxGroup(styles=tall, stylesheets=[_WRAP], **_FILL)
        self._words = text(paragraph("Looking…", "busy"))
        self._open = button(
            "Open the ticked files", self._read, "Read them together.", disabled=True
        )
        self._layout = pn.Column(
            explain(self._search, "Show only the files whose names hold these letters."),
            explain(self._boxes, "Tick the readings, and a list of stations if there is one."),
            self._words,
            notice(problems, "listing", "shelf"),
            self._open,
            sizing_mode="stretch_width",
        )
        self._search.param.watch(lambda _: self._show(self._names), "value_input")
        self._boxes.param.watch(self._offer, "value")
        self._reader.param.watch(self._offer, "busy")

    def refresh(self) -> None:
        self._lister.submit(self._folder.names, self._show)

    def _show(self, names: list[str]) -> None:
        self._names, sought = names, (self._search.value_input or "").strip().casefold()
        found = [name for name in names if sought in name.casefold()]
        ticked = list(self._boxes.value)
        self._boxes.param.update(options=sorted({*ticked, *found[:_MOST_SHOWN]}), value=ticked)
        more = f"{len(found) - _MOST_SHOWN:,} more: search to find them."
        none = "No file has that in its name." if names else "The server's folder is empty."
        self._words.object = paragraph(more if len(found) > _MOST_SHOWN else "" if found else none)

    def _offer(self, _: object) -> None:
        self._open.disabled = self._reader.busy or not self._boxes.value

    def _read(self) -> None:
        if names := list(self._boxes.value):
            self._reader.submit(lambda: self._folder.read(names), self._take)

    def _take(self, files: list[File]) -> None:
        self._boxes.value = []
        self._receive(files)

    def __panel__(self) -> pn.Column:
        return self._layout
