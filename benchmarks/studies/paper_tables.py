"""Tables 1 and S1 to S3 of Xu, Liang and Genton (2015), beside the published figures."""

from argparse import Namespace
from collections.abc import Iterable, Sequence
from itertools import islice, product

import numpy as np
import pandas as pd

from benchmarks.data.published import published
from benchmarks.data.records import US_EXTENT, Split, as_published, observe, record
from benchmarks.data.simulations import SQUARE, STAR_TRUTH, gaussian_split, star_field
from benchmarks.harness.processes import side_by_side
from benchmarks.harness.table import head, met, row
from benchmarks.rivals.exact import krige_by_likelihood, krige_with_truth
from isohyet.model import Run, start
from isohyet.model.lab.fields import Covariance

Figures = dict[str, float]

_US_SHAPES = ((100, 50), (115, 55), (120, 60), (125, 65))


def short_fit(
    table: pd.DataFrame,
    shape: tuple[int, int],
    extent: tuple,
    size: int,
    draws: int,
    **more: object,
) -> Run:
    """One chain, after a warm-up of 10 iterations or a fifth of its draws."""
    tune = min(draws, max(10, draws // 5))
    settings = as_published(
        shape, extent, neighborhood=size, chains=1, tune=tune, draws=draws, **more
    )
    return start(observe(table, crs="planar"), settings).result()


def us_annual(quick: bool) -> pd.DataFrame:
    """The paper's readings, on its scale."""
    table = record("us_annual_1981_1985", quick)
    return table.assign(sqrt_cm=np.sqrt(table.precip_mm / 10))


def recovery(options: Namespace) -> None:
    count, draws = options.recovery_replicates, options.draws
    print(f"\n## Table S1: bias\n\n{count} data sets a row, {draws} draws; an intercept is fitted.")
    cases = list(product((8, 10), (2, 3)))[: 1 if options.quick else None]
    tasks = [(seed, *case, options) for case in cases for seed in range(count)]
    results, names = side_by_side(_recover, tasks, options.jobs), list(published("recovery", 8, 2))
    _head(names, "Every bias within 2 published sd")
    for phi, size in cases:
        found = islice(results, count)
        _row(f"φ = {phi}, {size}×{size}", names, found, published("recovery", phi, size), names)


def simulation(family: str, options: Namespace) -> None:
    count = options.replicates
    print(
        f"\n## Table {'S2' if family == 'spherical' else 'S3'}: {family} fields\n\n{count} data "
        f"sets a row; {options.draws} draws at 32×32, which gives the parameters, and "
        f"{options.short_draws} on the other lattices. field_variance is the paper's σ0². SP is "
        "kriging each step by maximum likelihood; SPT is kriging with the true covariance."
    )
    cases = list(product((20, 40), (2, 5)))[: 1 if options.quick else None]
    tasks = [
        (100 * number + seed, Covariance(family, *case), options)
        for number, case in enumerate(cases)
        for seed in range(count)
    ]
    results, names = side_by_side(_simulate, tasks, options.jobs), list(published(family, 20, 2, 2))
    _head(names, "Every MSPE within 2 published sd")
    for phi, tau in cases:
        both = list(islice(results, count))
        for size in (2, 3):
            case, found = f"φ = {phi}, τ = {tau}, {size}×{size}", (by[size] for by in both)
            _row(case, names, found, published(family, phi, tau, size), _errors(names))


def united_states(options: Namespace) -> None:
    count = options.us_replicates
    print(
        f"\n## Table 1: US precipitation\n\n{count} splits of 90% to 10% a row, "
        f"{options.short_draws} draws. The parameters are those at 115×55; elevation is in 100 m."
    )
    cases = list(product(("star", "spatial"), (2, 3)))[:: 3 if options.quick else 1]
    tasks = [(seed, *case, options) for case in cases for seed in range(count)]
    results, names = side_by_side(_us, tasks, options.jobs), list(published("us", "star", 2))
    _head(names, "No MSPE over 2 published sd higher")
    for model, size in cases:
        case, theirs = f"`{model}`, {size}×{size}", published("us", model, size)
        _row(case, names, islice(results, count), theirs, _errors(names), lower_is_fine=True)


def _recover(seed: int, phi: float, size: int, options: Namespace) -> Figures:
    table = star_field(seed, phi, size, 100 if options.quick else 1000)
    found = _estimates(short_fit(table, (32, 32), SQUARE, size, options.draws, seed=seed))
    return found | {name: found[name] - true for name, true in (STAR_TRUTH | {"phi": phi}).items()}


def _simulate(seed: int, covariance: Covariance, options: Namespace) -> dict[int, Figures]:
    split = gaussian_split(seed, covariance, 100 if options.quick else 1000)
    baselines = {
        "mspe_SP": split.error(krige_by_likelihood(split)),
        "mspe_SPT": split.error(krige_with_truth(split, covariance)),
    }
    found = {2: dict(baselines), 3: dict(baselines)}
    for size, side in product(found, (32,) if options.quick else (24, 28, 32, 35)):
        draws = options.draws if side == 32 else options.short_draws
        run = short_fit(split.train, (side, side), SQUARE, size, draws, seed=seed)
        found[size][f"mspe_{side}x{side}"] = split.mspe(run)
        if side == 32:
            found[size] |= _estimates(run)
    return found


def _us(seed: int, model: str, size: int, options: Namespace) -> Figures:
    table, found = us_annual(options.quick), {}
    held = np.random.default_rng(seed).random(len(table)) < 0.1
    split = Split(table[~held], table[held])
    for shape in _US_SHAPES[1:2] if options.quick else _US_SHAPES:
        run = short_fit(split.train, shape, US_EXTENT, size, options.short_draws, model=model)
        found[f"mspe_{shape[0]}x{shape[1]}"] = split.mspe(run)
        if shape == (115, 55):
            found |= _estimates(run)
    return found | {"elevation": 100 * found["elevation_m"]}


def _estimates(run: Run) -> Figures:
    means = {str(name): float(values.mean()) for name, values in run.posterior.items()}
    return means | {"ess": min(run.convergence.ess.values())}


def _errors(names: Sequence[str]) -> list[str]:
    return [name for name in names if name.startswith("mspe")]


def _head(names: Sequence[str], target: str) -> None:
    head("Case", "Source", *(n.replace("mspe_", "MSPE ") for n in names), "Least ESS", target)


def _row(
    case: str,
    names: Sequence[str],
    replicates: Iterable[Figures],
    theirs: dict[str, tuple[float, float]],
    judged: Sequence[str],
    lower_is_fine: bool = False,
) -> None:
    found = pd.DataFrame(replicates)
    mean, sd = found.mean(), found.std()
    ours = {n: f"{mean[n]:.3f}" + (f" ({sd[n]:.3f})" if len(found) > 1 else "") for n in found}
    gaps = {n: (mean[n] - theirs[n][0]) / theirs[n][1] for n in judged if n in ours}
    missed = [name for name, gap in gaps.items() if not (gap if lower_is_fine else abs(gap)) <= 2]
    verdict = met(not missed) + (f": {', '.join(missed)}" if missed else "")
    row(case, "Isohyet", *(ours.get(n, "") for n in names), f"{found.ess.min():.0f}", verdict)
    row(
        "",
        "Paper",
        *("{:g} ({:g})".format(*theirs[n]) if n in theirs else "" for n in names),
        "",
        "",
    )
