"""A server that is killed at random moments, while one run is at work and another waits."""

import argparse
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.harness.runs import leave_queued
from benchmarks.harness.server import Server
from benchmarks.harness.table import head, met, row
from isohyet.app.server.folder import ACTIVE, RunFolder
from isohyet.app.server.visitor import Visitor
from isohyet.model import InputError, Observations, Settings, open_run, read, simulated_rain, start
from isohyet.model.frontend import open_saved

# A kill comes within so many seconds of a start: before, during or after the first checkpoint.
_LIFE_SECONDS = 7
_DRAWS = 400


def kills(options: argparse.Namespace) -> None:
    times, draws = (2, 40) if options.quick else (20, _DRAWS)
    data, rng = read(simulated_rain()), np.random.default_rng(1)
    start(data, Settings(tune=2, draws=2)).result()  # Compiles the kernels, or loads them.
    folders: list[RunFolder] = []
    unreadable = at_work = 0
    with TemporaryDirectory() as scratch:
        server = Server(Path(scratch))
        for _ in range(times):
            while sum(folder.read().state in ACTIVE for folder in folders) < 2:
                settings = Settings(tune=options.tune, draws=draws, seed=len(folders))
                folders.append(leave_queued(server.runs, Visitor.browser(), data, settings))
            with server:
                time.sleep(rng.uniform(0, _LIFE_SECONDS))
            unreadable += sum(not _readable(folder) for folder in folders)
            at_work += any(folder.read().state == "working" for folder in folders)
        with server:
            while any(folder.read().state in ACTIVE for folder in folders):
                if server.process.poll() is not None:
                    raise RuntimeError(f"The server has ended:\n{server.log.read_text()}")
                time.sleep(0.5)
        finished = [folder for folder in folders if folder.read().state == "finished"]
        same = sum(_as_if_unbroken(folder, data) for folder in finished)

    head(f"{times} kills; runs of {options.tune} + {draws} draws a chain", "Found", "Target", "Met")
    row("Kills with a run at work", at_work, "", "")
    row("Runs unreadable after a kill", unreadable, 0, met(not unreadable))
    for words, found in (
        ("Runs finished", len(finished)),
        ("Same draws and maps as unbroken", same),
    ):
        row(words, f"{found} of {len(folders)}", "all", met(found == len(folders)))


def _readable(folder: RunFolder) -> bool:
    try:
        open_saved(folder.checkpoint)
    except InputError:
        return False
    return True


def _as_if_unbroken(folder: RunFolder, data: Observations) -> bool:
    run = open_run(folder.checkpoint)
    unbroken = start(data, run.settings).result()
    return run.posterior.equals(unbroken.posterior) and run.map([0]).equals(unbroken.map([0]))
