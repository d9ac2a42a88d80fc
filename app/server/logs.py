"""The server's log, which says who did what and holds nothing that would let a reader in."""

import logging
import re
import warnings

from tornado.websocket import WebSocketClosedError

_QUERY = re.compile(r"\?[^\s'\")]+")


def who(owner: str) -> str:
    """An owner's key in a few words. A user's name is quoted, so that it cannot forge a line."""
    kind, _, name = owner.partition(":")
    return f"user {name!r}" if kind == "user" else f"browser {name[:8]}"


def set_up() -> None:
    """Follow `--log-level`, and keep runs' links and OAuth codes out of Tornado's lines."""
    logging.getLogger("isohyet").setLevel(logging.getLogger("bokeh").level or logging.INFO)
    for name in ("tornado.access", "tornado.application", "tornado.general"):
        logging.getLogger(name).addFilter(_without_queries)
    logging.getLogger("asyncio").addFilter(_matters)
    # BokehJS takes a model that came in a patch for one of its own, and sends it back whole with
    # its next event. The server then warns, and rightly uses the model that it has.
    warnings.filterwarnings("ignore", "reference already known")


def _matters(record: logging.LogRecord) -> bool:
    """Panel leaves a traceback whenever a tab closes while an update is on its way."""
    return not (record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError))


def _without_queries(record: logging.LogRecord) -> bool:
    record.msg, record.args = _QUERY.sub("?…", record.getMessage()), None
    return True
