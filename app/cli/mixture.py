"""The commands that came with the mixture model: `update`, `bayes-factor` and `change`."""

import argparse
import math
from typing import Any

from isohyet.app.cli.text import bullets, describe_data, describe_run, show, show_json, warn, wrap
from isohyet.model import ReadOptions, log_bayes_factor, open_run, region_change, update
from isohyet.model.frontend import check_writable


def carry_on(arguments: argparse.Namespace) -> None:
    """Add new readings to a run, and save the result."""
    run = open_run(arguments.path)
    check_writable(arguments.out, [arguments.path, *arguments.data, *run.data.sources])
    options = {n: v for n, v in vars(arguments).items() if n in ReadOptions.groups["format"]}
    updated = update(run, arguments.data, **options)
    updated.save(arguments.out)
    notes = [note for note in updated.data.notes if note not in run.data.notes]
    summary = updated.summary()
    warn(f"{describe_data(summary['data'])}\n{bullets('Assumed, merged or left out:', notes)}")
    show(f"{describe_run(summary)}\n\n{wrap(updated.convergence.verdict)}")
    added = len(updated.observations) - len(run.observations)
    show(f"Saved {arguments.out}, with {added:,} more readings.")


def bayes_factor(arguments: argparse.Namespace) -> None:
    """Compare two mixture runs of the same readings."""
    paths = arguments.path, arguments.other
    runs = [open_run(path) for path in paths]
    factor, found = log_bayes_factor(*runs), [run.summary()["mixture"] for run in runs]
    if arguments.json:
        show_json({"log_bayes_factor": factor, "first": found[0], "second": found[1]})
        return
    for path, one in zip(paths, found, strict=True):
        show(
            f"{path}: kernels {one['kernels']}, surfaces {one['surface']}, log marginal "
            f"likelihood {one['log_marginal_likelihood']:,.1f}"
        )
    size = abs(factor)
    shown = f"{math.exp(size):.3g}" if size < 13 else f"about 10^{size / math.log(10):,.0f}"
    show(f"The readings favour {paths[factor < 0]} by a Bayes factor of {shown}.")


def change(arguments: argparse.Namespace) -> None:
    """Show the posterior of the change in a region's mean."""
    run = open_run(arguments.path)
    table = region_change(run, arguments.before, arguments.after, arguments.area)
    found: dict[str, Any] = {
        name: {"mean": draws.mean(), "sd": draws.std(ddof=0)}
        | {f"q{q:02}": draws.quantile(q / 100) for q in (5, 50, 95)}
        for name, draws in table.items()
    }
    rose = int((table["change"] > 0).sum())
    if arguments.json:
        show_json(found | {"p_rise": rose / len(table), "draws": len(table)} | table.attrs)
        return
    for note in table.attrs["notes"] + [table.attrs["verdict"]] * (not table.attrs["converged"]):
        warn(wrap(note))
    for label, one in zip(
        (arguments.before, arguments.after, "Change"), found.values(), strict=True
    ):
        amount = f"{one['mean']:.4g} {table.attrs['units']}".strip()
        show(f"{label}: {amount} (90% interval {one['q05']:.4g} to {one['q95']:.4g})")
    show(f"The region's mean rose in {rose:,} of {len(table):,} draws.")
