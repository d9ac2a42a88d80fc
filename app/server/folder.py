"""One run's folder: its checkpoint, what the server knows of it, and a lock."""

import json
import os
import re
import secrets
import shutil
import time
from dataclasses import asdict, dataclass, fields
from pathlib import Path

from filelock import FileLock, Timeout

from isohyet.model.frontend import replacing

ACTIVE = ("queued", "working")
ENDED = ("finished", "stopped", "failed")
# Also the state of a folder that is still being made, so that a kill leaves no half of a run.
DELETED = "deleted"

_VERSION = 1
_NAME = re.compile(r"\d{8}-\d{6}-[0-9a-f]{6}")


@dataclass(frozen=True)
class Record:
    """`token` is the secret in the run's link. `cores`, `memory` and `size` are its plan's.

    `length` is the most draws that it may make, and `fixed` whether it makes them all even if it
    converges sooner. `deaths` counts the times that a server died with this run at work since the
    run last got further.
    """

    token: str
    owner: str
    name: str
    model: str
    created: float
    cores: int
    memory: int
    size: int
    length: int
    fixed: bool
    state: str = DELETED
    extended: bool = False
    fraction: float = 0.0
    draws: int = 0
    converged: bool = False
    error: str = ""
    deaths: int = 0


class RunFolder:
    """Only the process that has claimed a folder writes in it. Any may read it."""

    def __init__(self, path: Path) -> None:
        self.path, self.checkpoint, self._about = path, path / "run.nc", path / "about.json"
        # The system frees this lock when its holder dies, however that happens.
        self._lock = FileLock(path / "lock", timeout=0, thread_local=False)

    @classmethod
    def make(cls, parent: Path) -> "RunFolder":
        path = parent / f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(3)}"
        path.mkdir(mode=0o700)
        return cls(path)

    @staticmethod
    def names(parent: Path) -> list[str]:
        """The runs' folders, oldest first. Whatever else lies there is left alone."""
        return sorted(name for name in os.listdir(parent) if _NAME.fullmatch(name))

    @property
    def claimed(self) -> bool:
        return self._lock.is_locked

    def claim(self) -> bool:
        """Returns whether this process now has the folder to itself."""
        if not self.claimed:
            try:
                self._lock.acquire()
            except Timeout:
                return False
            for torn in self.path.glob(".isohyet-*"):
                torn.unlink(missing_ok=True)
        return True

    def release(self) -> None:
        self._lock.release(force=True)

    def read(self) -> Record:
        """Raises OSError or ValueError if the record is missing or damaged."""
        found = json.loads(self._about.read_bytes())
        if not isinstance(found, dict) or found.get("version") != _VERSION:
            raise ValueError(f"it is not a record of version {_VERSION}")
        for each in fields(Record):
            if type(found.get(each.name)) is not each.type:
                raise ValueError(f"its {each.name} is missing or of the wrong kind")
        if found["state"] not in (*ACTIVE, *ENDED, "paused", DELETED):
            raise ValueError("its state is unknown")
        return Record(**{each.name: found[each.name] for each in fields(Record)})

    def write(self, record: Record) -> None:
        with replacing(self._about) as temporary:
            temporary.write_text(json.dumps({"version": _VERSION} | asdict(record), indent=1))

    def stamp(self) -> tuple[int, int]:
        """The checkpoint's time and size, which change whenever it is written."""
        try:
            found = self.checkpoint.stat()
        except OSError:
            return 0, 0
        return found.st_mtime_ns, found.st_size

    def remove(self) -> None:
        self.checkpoint.unlink(missing_ok=True)
        self._about.unlink(missing_ok=True)
        self.release()
        shutil.rmtree(self.path, ignore_errors=True)
