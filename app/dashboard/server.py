"""`isohyet serve`: the dashboard under `panel serve`."""

import argparse
import gc
from collections.abc import Sequence
from importlib.resources import files


def serve(argv: Sequence[str] = ()) -> None:
    """Serve the dashboard until interrupted. `argv` holds options of `panel serve`.

    It listens on localhost unless `--address` says otherwise.
    """
    from panel.command import transform_cmds
    from panel.command.serve import Serve

    parser = argparse.ArgumentParser(
        "isohyet serve", "%(prog)s [options of panel serve]", "Serve the dashboard."
    )
    command = Serve(parser=parser)
    # The default of 15 s is too short for a slow browser to come back for its page.
    parser.set_defaults(unused_session_lifetime=60_000)
    options = transform_cmds(list(argv))
    arguments = parser.parse_args([str(files("isohyet.app")), *options])
    if arguments.address is None and not arguments.unix_socket:
        arguments.address = "127.0.0.1"
    if arguments.address == "127.0.0.1" and not arguments.allow_websocket_origin:
        # Otherwise only one of this machine's two names would get a working page.
        names = ("localhost", "127.0.0.1")
        arguments.allow_websocket_origin = [f"{name}:{arguments.port}" for name in names]
    # The first visitor would otherwise wait for these imports before a blank page.
    import isohyet.app.dashboard.page  # noqa: F401

    # Bokeh collects garbage after every visit, and would walk these modules while chains wait.
    gc.freeze()
    command.invoke(arguments)
