"""What one server has for all its visitors."""

import atexit
import logging
import shutil
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

from platformdirs import user_data_path

from isohyet.app.server import machine
from isohyet.app.server.datafolder import DataFolder
from isohyet.app.server.limits import Limits
from isohyet.app.server.queue import Queue
from isohyet.app.server.runs import Runs
from isohyet.model import InputError
from isohyet.model.frontend import Cluster

# The rest is for the pages, their uploads and maps, and the system.
_MEMORY_SHARE = 0.6
_COUNTING_SECONDS = 3.0
_log = logging.getLogger("isohyet")


class Site:
    """`queue` is for the fits, wherever they run. `local` is for work that never leaves here."""

    def __init__(
        self,
        runs_dir: Path,
        limits: Limits | None = None,
        data: DataFolder | None = None,
        cluster: Cluster | None = None,
    ) -> None:
        self.limits, self.data, self.cluster = limits or Limits(), data, cluster
        self.cores, self.memory = machine.cores(), int(_MEMORY_SHARE * machine.memory())
        self._cluster_cores, self._closed = cluster.cores if cluster else 0, threading.Event()
        self.local = Queue(lambda: self.cores, self.memory)
        self.queue = Queue(lambda: self._cluster_cores, self.memory) if cluster else self.local
        self.runs = Runs(runs_dir, self.queue, self.limits, cluster)

    def open(self) -> None:
        """Carry on with whatever the last server left unfinished."""
        _log.info(
            "Runs are kept in %s, and share %s and %.1f GB",
            self.runs.path,
            "the cluster" if self.cluster else f"{self.cores} cores",
            self.memory / 1e9,
        )
        self.runs.scan()
        if self.cluster:
            threading.Thread(
                target=self._count_workers, name="isohyet-cluster", daemon=True
            ).start()

    def close(self) -> None:
        self._closed.set()
        self.runs.close()
        if self.cluster:
            self.cluster.close()

    def _count_workers(self) -> None:
        """Asking the scheduler may take seconds, which the queue cannot spare."""
        while self.cluster and not self._closed.wait(_COUNTING_SECONDS):
            with suppress(InputError):  # The runs themselves report a lost scheduler.
                self._cluster_cores = self.cluster.cores


_site: Site | None = None
_choosing = threading.Lock()


def set_site(site: Site | None) -> None:
    global _site
    _site = site


def current_site(lasting: bool = False) -> Site:
    """The site that was set. Failing that, a new one: in the usual folder if `lasting`."""
    global _site
    with _choosing:
        _site = _site or Site(runs_folder(None) if lasting else _temporary_folder())
        return _site


def runs_folder(given: Path | None) -> Path:
    """Make the folder for runs, by default in the user's data folder, and see that it serves."""
    path = given or user_data_path("isohyet", appauthor=False) / "runs"
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        words = f"Runs cannot be kept in {path}: {error.strerror}."
        if given:
            raise InputError(f"{words} Give another --runs-dir.") from error
        _log.warning("%s They will be lost when the server ends, unless it has --runs-dir.", words)
        return _temporary_folder()
    return path.resolve()


def _temporary_folder() -> Path:
    path = tempfile.mkdtemp(prefix="isohyet-")
    atexit.register(shutil.rmtree, path, ignore_errors=True)
    return Path(path)
