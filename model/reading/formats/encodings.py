"""Bytes in any usual encoding, as UTF-8."""

import codecs
import re

from isohyet.model.errors import InputError
from isohyet.model.reading.vocabulary import meaning

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LATIN_PAGES = ("cp1252", "cp1250", "cp1254", "cp1257")
_OTHER_PAGES = ("cp1251", "cp1253")
_SAMPLE = 2**16


class NotATable(InputError):
    """A file of some other kind. Inside an archive, such a file is passed over."""

    def __init__(self, name: str, reason: str) -> None:
        super().__init__(
            f"{name} is not a table: {reason}. Give a CSV, Excel, Parquet or NetCDF file."
        )


def to_utf8(name: str, content: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    """The text as UTF-8 with no byte-order mark, and a note if the encoding was a guess."""
    marked = next((code for mark, code in _MARKS if content.startswith(mark)), None)
    head = content[:2000]
    if not marked and not encoding:
        for code, zeros, rest in (("le", head[1::2], head[::2]), ("be", head[::2], head[1::2])):
            if zeros.count(0) > 0.6 * len(zeros) and rest.count(0) < 0.05 * len(rest):
                marked = f"utf-16-{code}"
    if content.startswith(codecs.BOM_UTF8):
        content, encoding = content[3:], None
    if code := marked or encoding or "":
        try:
            content = content.decode(code).encode()
        except LookupError:
            message = f"{code!r} is not a known text encoding."
            raise InputError(message, "encoding", _LATIN_PAGES + _OTHER_PAGES) from None
        except UnicodeError:
            message = f"{name} is not valid {code} text. It is truncated, or in another encoding."
            raise InputError(message, "encoding") from None
    head = content[:_SAMPLE].rstrip(b"\x00\x1a") or content[:_SAMPLE]
    if len(re.findall(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]", head)) > max(1, len(head) // 200):
        raise NotATable(name, "it holds binary data")
    if content.isascii():
        return content, []
    try:
        content.decode()
    except UnicodeDecodeError:
        return _guess(content)
    return content, []


def _guess(content: bytes) -> tuple[bytes, list[str]]:
    text = content.decode(errors="replace")
    damaged = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", "ignore")) > 3 * damaged:
        strays = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
        text = content.decode(errors="surrogateescape").translate(strays)
        return text.encode(), ["A few bytes that are not UTF-8 were read as cp1252."]
    head = content[:_SAMPLE]

    def known_words(page: str) -> int:
        cells = re.split(r"[,;\t|\r\n]", head[:4000].decode(page, "replace"))
        return len({meaning(cell) for cell in cells if not cell.isascii()} - {"", "start", "end"})

    # Accented Latin letters stand among plain ones; Cyrillic and Greek fill whole words.
    whole_words = sum(map(len, re.findall(rb"[\xc0-\xff]{4,}", head)))
    latin = 2 * whole_words <= len(re.findall(rb"[\xc0-\xff]", head))
    page = max(_LATIN_PAGES + _OTHER_PAGES if latin else _OTHER_PAGES, key=known_words)
    note = f"Text that is not UTF-8 was read as {page}. If names look wrong, set the encoding."
    return content.decode(page, "replace").encode(), [note]
