"""Runs put in a server's folder without a browser."""

from pathlib import Path
from tempfile import TemporaryDirectory

from isohyet.app.server.folder import RunFolder
from isohyet.app.server.limits import Limits
from isohyet.app.server.queue import Queue, Ticket
from isohyet.app.server.runs import Runs
from isohyet.app.server.visitor import Visitor
from isohyet.model import Observations, Settings


def leave_queued(path: Path, owner: Visitor, data: Observations, settings: Settings) -> RunFolder:
    """A run as a server leaves it that ends before the run's turn. Others there are untouched."""
    path.mkdir(exist_ok=True)
    full = Queue(lambda: 1, 0)
    full.join(Ticket("someone", 1, 0))
    with TemporaryDirectory(dir=path) as apart:
        runs = Runs(Path(apart), full, Limits())
        made = runs.start(owner, data, settings).folder.path
        runs.close()
        return RunFolder(made.rename(path / made.name))
