"""Which release this is."""

from importlib import metadata


def release() -> str:
    """The installed version."""
    try:
        return metadata.version("isohyet")
    except metadata.PackageNotFoundError:
        return "unknown"
