"""What `panel serve app` runs for each visitor."""

from isohyet.app.dashboard.page import page

if __name__.startswith("bokeh_app"):
    page().servable(title="Isohyet")
