"""The files that `--data-dir` offers."""

import os
import stat
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path

from isohyet.app.server.limits import Limits
from isohyet.model import InputError

_MOST_FOLDERS, _MOST_FILES = 2_000, 20_000


class DataFolder:
    """Ordinary files within `path`, other than hidden ones and those at or under `private`."""

    def __init__(self, path: Path, limits: Limits, private: Iterable[Path] = ()) -> None:
        if not path.is_dir():
            raise InputError(f"--data-dir: there is no folder {path}.")
        self._root, self._limits = path.resolve(), limits
        self._private = [each.resolve() for each in private]

    def names(self) -> list[str]:
        """Paths from the folder, with forward slashes. Links to folders are not followed."""
        found: list[str] = []
        for folder, folders, files in islice(os.walk(self._root), _MOST_FOLDERS):
            folders[:] = sorted(name for name in folders if self._offered(Path(folder, name)))
            for file in sorted(files)[: _MOST_FILES - len(found)]:
                name = Path(folder, file).relative_to(self._root).as_posix()
                if name.isprintable() and self._locate(name):
                    found.append(name)
        return found

    def read(self, names: Sequence[str]) -> list[tuple[str, bytes]]:
        """(name, content) pairs. The names come from the client, so none is trusted."""
        files, size = [], 0
        short = [name.rpartition("/")[2] for name in names]
        for name, label in zip(
            names, short if len(set(short)) == len(short) else names, strict=True
        ):
            refusal = InputError(f"The server offers no file {name}.")
            if (path := self._locate(name)) is None:
                raise refusal
            try:
                with open(path, "rb", opener=_without_waiting) as file:
                    opened = os.fstat(file.fileno())
                    # Someone who may write in the folder could have swapped in a link meanwhile.
                    if self._locate(name) != path or not os.path.samestat(opened, path.lstat()):
                        raise refusal
                    self._limits.check_upload(size := size + opened.st_size)
                    files.append((label, file.read(opened.st_size)))
            except OSError as error:
                raise InputError(f"Cannot read {name}: {error.strerror}.") from error
        return files

    def _locate(self, name: str) -> Path | None:
        given = Path(name)
        if given.anchor or any(part.startswith(".") for part in given.parts):
            return None
        try:
            path = (self._root / given).resolve(strict=True)
            return path if self._offered(path) and stat.S_ISREG(path.stat().st_mode) else None
        except (OSError, ValueError, RuntimeError):
            return None

    def _offered(self, path: Path) -> bool:
        return (
            path.is_relative_to(self._root)
            and not any(part.startswith(".") for part in path.relative_to(self._root).parts)
            and not any(path.is_relative_to(each) for each in self._private)
        )


def _without_waiting(path: str, flags: int) -> int:
    """Opening a named pipe would otherwise block."""
    return os.open(path, flags | getattr(os, "O_NONBLOCK", 0))
