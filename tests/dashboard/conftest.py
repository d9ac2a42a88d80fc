import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from dashboard.visitor import Visitor
from playwright.sync_api import Error, expect, sync_playwright

from isohyet.model import fit, simulated_rain

# Long enough for a slow, busy machine. A passing test never waits for it.
PATIENCE_MS = 120_000


@pytest.fixture(scope="session")
def small_run():
    """The example on a coarse lattice, with far too few draws to converge."""
    data = ("rain.csv", simulated_rain().to_csv(index=False).encode())
    return fit(data, shape=(14, 12), tune=15, draws=15, seed=1)


@pytest.fixture(scope="session")
def run_file(small_run, tmp_path_factory):
    path = tmp_path_factory.mktemp("runs") / "saved.nc"
    small_run.save(path)
    return path


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    """The address of a server, and its log."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    log = tmp_path_factory.mktemp("server") / "log.txt"
    script = Path(__file__).with_name("faulty_server.py")
    with log.open("w") as stream:
        command = [sys.executable, script, "serve", "--port", str(port)]
        process = subprocess.Popen(command, stdout=stream, stderr=subprocess.STDOUT)
    try:
        deadline = time.monotonic() + PATIENCE_MS / 1000
        while "Bokeh app running" not in log.read_text():
            assert process.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.2)
        yield f"http://localhost:{port}/", log
    finally:
        process.kill()
        process.wait()


@pytest.fixture(scope="package")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    with sync_playwright() as playwright:
        try:
            chromium = playwright.chromium.launch(executable_path=path)
        except Error:
            if path or os.environ.get("CI"):
                raise
            pytest.skip("No Chromium: install it, or run `playwright install chromium`")
        expect.set_options(timeout=PATIENCE_MS)
        yield chromium


@pytest.fixture
def visitor(browser, server):
    """A fresh page. It must ask no other host for anything, and neither side may crash."""
    url, log = server
    logged = len(log.read_text())
    page = browser.new_page(viewport={"width": 1280, "height": 720})
    page.set_default_timeout(PATIENCE_MS)
    faults = []

    def foreign(address):
        return urlsplit(address).netloc not in ("", urlsplit(url).netloc)

    def refuse(route):
        faults.append(f"request to {route.request.url}")
        route.abort()

    page.route(foreign, refuse)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda line: line.type == "error" and faults.append(line.text))
    page.goto(url)
    page.wait_for_function("() => window.Bokeh?.documents[0]?.is_idle")
    yield Visitor(page)
    page.close()
    assert not faults
    lines = log.read_text()[logged:]
    assert "Traceback" not in lines or "a planted fault" in lines, lines


@pytest.fixture
def reopened(visitor, run_file):
    """A visitor who has opened the small run."""
    visitor.upload("Open run", run_file)
    visitor.wait_for_new_map()
    return visitor
