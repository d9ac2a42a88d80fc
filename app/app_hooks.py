"""What Bokeh calls around the server's life, under `isohyet serve` and `panel serve app` alike."""

from isohyet.app.server import logs, routes
from isohyet.app.server.site import current_site

# Bokeh runs this file before it makes the server.
routes.install()


def on_server_loaded(_: object) -> None:
    logs.set_up()
    current_site(lasting=True).open()


def on_server_unloaded(_: object) -> None:
    current_site().close()
