"""The commands that read data: `inspect` and `fit`."""

import argparse
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

from isohyet.app.cli import INTERRUPTED
from isohyet.app.cli.flags import chosen
from isohyet.app.cli.progress import progress_bar
from isohyet.app.cli.text import bullets, describe_data, describe_run, show, show_json, warn, wrap
from isohyet.model import Job, read, start
from isohyet.model.frontend import check_writable

_NOTES = "Assumed, merged or left out:"


def inspect(arguments: argparse.Namespace) -> None:
    """Show how the data are read."""
    _, options = chosen(arguments)
    summary = read(arguments.data, **options.to_dict()).summary()
    if arguments.json:
        show_json(summary)
    else:
        show(f"{describe_data(summary)}\n{bullets(_NOTES, summary['notes'])}".rstrip())


def fit(arguments: argparse.Namespace) -> int:
    """Fit a model, and save the run however it ends."""
    settings, options = chosen(arguments)
    check_writable(arguments.out, [*arguments.data, *filter(None, [arguments.settings])])
    data = read(arguments.data, **options.to_dict())
    job = start(data, settings)
    with _interruptions() as received:
        lists = bullets(_NOTES, data.notes), bullets("Chosen:", job.plan.choices)
        warn("\n".join([describe_data(data.summary()), *filter(None, lists), ""]))
        _watch(job, received)
        run = job.snapshot()
        if run is not None:
            run.save(arguments.out)
    if run is not None:
        show(f"{describe_run(run.summary())}\n\n{wrap(run.convergence.verdict)}")
        early = " with the draws so far" if received or job.error else ""
        show(f"Saved {arguments.out}{early}.")
    if job.error:
        raise job.error
    if run is None:
        warn("Interrupted before the first draw, so nothing was saved.")
    return INTERRUPTED if received else 0


def _watch(job: Job, received: list[int]) -> None:
    """Show progress until the job ends. One signal stops it, and a second stops the waiting."""
    with progress_bar("Fitting") as advance:
        while not job.wait(0.2) and len(received) < 2:
            progress = job.progress()
            text = progress.message.rstrip(".")
            if received:
                job.stop()
                text = "Stopping, and keeping the draws"
                if progress.state == "compiling":
                    return
            elif progress.seconds_left is not None:
                text += f", {progress.draws:,} draws" if progress.draws else ""
                text += f", about {tqdm.format_interval(progress.seconds_left)} left"
            advance(progress.fraction, text)


@contextmanager
def _interruptions() -> Iterator[list[int]]:
    """Collect Ctrl-C and `kill` in a list, so that neither can cut the saving short."""
    received: list[int] = []
    # Only the main thread may set handlers.
    is_main = threading.current_thread() is threading.main_thread()
    previous = {
        number: signal.signal(number, lambda number, _: received.append(number))
        for number in ((signal.SIGINT, signal.SIGTERM) if is_main else ())
    }
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
