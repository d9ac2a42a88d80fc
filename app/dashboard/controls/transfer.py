"""Buttons that carry files to and from the browser.

Panel's own input drops the connection above 20 MiB, its dropper decodes text before the reader can
see the bytes, and its download button has no way to report an error.
"""

from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import param
from panel.custom import JSComponent

from isohyet.app.dashboard.state.problems import Problems
from isohyet.app.dashboard.state.worker import Worker
from isohyet.app.server.site import current_site
from isohyet.model import InputError


class Upload(JSComponent):
    """Takes files by a click or a drop, and calls `receive` with their (name, content) pairs."""

    label = param.String()
    hint = param.String(doc="A second line, which also makes the button a large drop zone.")
    tip = param.String()
    multiple = param.Boolean(False)

    _esm = (files("isohyet.assets") / "upload.js").read_text("utf-8")

    def __init__(
        self,
        receive: Callable[[list[tuple[str, bytes]]], None],
        problems: Problems,
        place: str,
        **params: Any,
    ) -> None:
        super().__init__(**{"margin": (3, 0), "sizing_mode": "stretch_width"} | params)
        self._receive, self._problems, self._place = receive, problems, place
        self._files: list[tuple[str, bytearray]] = []

    def _handle_msg(self, data: dict[str, Any]) -> None:
        size = 0
        if "names" in data:
            self._files = [(str(name), bytearray()) for name in data["names"]]
            size = data["size"]
        elif "chunk" in data and self._files:
            self._files[data["file"]][1].extend(data["chunk"])
            size = sum(len(content) for _, content in self._files)
        elif self._files:
            whole, self._files = [(name, bytes(content)) for name, content in self._files], []
            self._receive(whole)
        try:
            current_site().limits.check_upload(size)
        except InputError as error:
            self._files = []
            self._problems.report(self._place, error)
        self._send_msg({"go": bool(self._files)})


class Download(JSComponent):
    """On a click, `prepare()` gives a file name and a function that writes the file at a path.

    `prepare` reads the page's state; the writing is done on a thread.
    """

    label = param.String()
    tip = param.String()
    disabled = param.Boolean(False)
    busy = param.Boolean(False)

    _esm = (files("isohyet.assets") / "download.js").read_text("utf-8")

    def __init__(
        self,
        prepare: Callable[[], tuple[str, Callable[[Path], object]]],
        problems: Problems,
        place: str,
        **params: Any,
    ) -> None:
        super().__init__(**{"margin": (3, 0), "sizing_mode": "stretch_width"} | params)
        self._prepare = prepare
        self._worker = Worker(problems, place)
        self._worker.param.watch(lambda event: setattr(self, "busy", event.new), "busy")

    def _handle_msg(self, data: object) -> None:
        if self.disabled or self.busy:
            return
        name, write = self._prepare()

        def content() -> bytes:
            with TemporaryDirectory(prefix="isohyet-") as folder:
                write(Path(folder) / name)
                return (Path(folder) / name).read_bytes()

        self._worker.submit(content, lambda made: self._send_msg({"name": name, "content": made}))
