"""What the tabs that are only text share."""

import panel as pn

from isohyet.app.dashboard.controls.text import text
from isohyet.app.dashboard.state.session import Session


class TextTab(pn.viewable.Viewer):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._pane = session, text()

    def markup(self) -> str:
        raise NotImplementedError

    def refresh(self) -> None:
        self._pane.object = self.markup()

    def __panel__(self) -> pn.pane.HTML:
        return self._pane
