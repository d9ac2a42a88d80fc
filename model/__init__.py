"""Isohyet's Python interface: from gauge readings to maps with uncertainty."""

from isohyet.model.errors import InputError
from isohyet.model.observations import Observations

__all__ = [
    "InputError",
    "Observations",
]
