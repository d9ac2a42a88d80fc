"""Isohyet's Python interface: from gauge readings to maps with uncertainty."""

from isohyet.model.errors import InputError
from isohyet.model.observations import Observations
from isohyet.model.reading.options import ReadOptions
from isohyet.model.reading.reader import preview, read

__all__ = [
    "InputError",
    "Observations",
    "ReadOptions",
    "preview",
    "read",
]
