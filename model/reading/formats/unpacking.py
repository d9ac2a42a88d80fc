"""The files inside gzip, bzip2, xz and zip files."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import PurePosixPath
from typing import IO, Any

from isohyet.model.errors import InputError
from isohyet.model.reading import limits

_STREAMS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DAMAGE = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_CHUNK = 2**22
_KEPT_UNCOUNTED = 2**27
_DEEPEST = 3


class Unpacker:
    """Unpacks any number of files, within one allowance for them all."""

    def __init__(self) -> None:
        self._bytes = 0
        self._members = 0

    def files(self, name: str, content: bytes, depth: int = 0) -> Iterator[tuple[str, bytes]]:
        """The name and content of each plain file. A workbook counts as a plain file."""
        opener = next((o for magic, o in _STREAMS.items() if content.startswith(magic)), None)
        if opener is None and not content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            yield name, content
            return
        if depth == _DEEPEST:
            raise InputError(f"{name} is an archive inside archives. Unpack it first.")
        try:
            members = [(name, self._inflate(name, content, opener))] if opener else None
            members = members or self._unzip(name, content)
        except InputError:
            raise
        except RuntimeError as error:
            raise InputError(
                f"{name} has a password or an unusual compression. Unpack it first."
            ) from error
        except _DAMAGE as error:
            raise InputError(
                f"{name} is truncated or damaged, and cannot be unpacked. Fetch it again."
            ) from error
        if members is None:
            yield name, content
        for member, inner in members or ():
            yield from self.files(member, inner, depth + 1)

    def _spend(self, name: str, size: int) -> None:
        self._bytes += size
        if self._bytes > limits.MAX_UNPACKED_BYTES:
            raise InputError(
                f"{name} is too large: unpacked, the data pass the limit of "
                f"{limits.MAX_UNPACKED_BYTES:,} bytes. Keep only the part that you need."
            )

    def _inflate(self, name: str, content: bytes, opener: Callable[[IO[bytes]], Any]) -> bytes:
        # A stream does not state its size, so a large one is measured before it is held.
        chunks, size = [], 0
        with opener(io.BytesIO(content)) as stream:
            while chunk := stream.read(_CHUNK):
                self._spend(name, len(chunk))
                size += len(chunk)
                if size <= _KEPT_UNCOUNTED:
                    chunks.append(chunk)
            if size <= _KEPT_UNCOUNTED:
                return b"".join(chunks)
            stream.seek(0)
            return stream.read()

    def _unzip(self, name: str, content: bytes) -> list[tuple[str, bytes]] | None:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            entries = sorted(archive.infolist(), key=lambda entry: entry.filename)
            self._members += len(entries)
            limits.check(self._members, limits.MAX_MEMBERS, name, "files")
            self._spend(name, sum(entry.file_size for entry in entries))
            if _WORKBOOK_PARTS & set(archive.namelist()):
                return None
            if "[Content_Types].xml" in archive.namelist():
                raise InputError(f"{name} is not a table: it is a document. Give a CSV file.")
            members = []
            for entry in entries:
                parts = PurePosixPath(entry.filename).parts
                if not entry.is_dir() and not any(p.startswith((".", "__MACOSX")) for p in parts):
                    with archive.open(entry) as member:
                        members.append((f"{name}/{entry.filename}", member.read(entry.file_size)))
        if not members:
            raise InputError(f"{name} is an empty archive.")
        return members
