"""`isohyet serve` in a process of its own, on loopback."""

import socket
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

ISOHYET = (sys.executable, "-m", "isohyet.app.cli")
_PATIENCE_SECONDS = 180


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Server:
    """It keeps its runs and its log in `folder`, and can be started again on the same port."""

    def __init__(
        self, folder: Path, *flags: object, program: Sequence[object] = ISOHYET, port: int = 0
    ) -> None:
        self.port, self.runs, self.log = port or free_port(), folder / "runs", folder / "log.txt"
        self.url = f"http://localhost:{self.port}/"
        words = (*program, "serve", "--port", self.port, "--runs-dir", self.runs, *flags)
        self._command = [str(word) for word in words]

    def start(self) -> None:
        with self.log.open("a") as stream:
            logged = stream.tell()
            self.process = subprocess.Popen(self._command, stdout=stream, stderr=subprocess.STDOUT)
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while b"Runs are kept in" not in self.log.read_bytes()[logged:]:
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.kill()
                raise RuntimeError(f"The server did not start:\n{self.log.read_text()}")
            time.sleep(0.05)

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def __enter__(self) -> "Server":
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
