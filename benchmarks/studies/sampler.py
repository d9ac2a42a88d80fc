"""The sampler on the §3.2.1 simulation: beside the paper's, and two chains beside one."""

from argparse import Namespace

import numpy as np

from benchmarks.data.records import as_published, observe, record
from benchmarks.data.simulations import SQUARE
from benchmarks.harness.table import Target, convergence, figure
from benchmarks.harness.timing import timed_fit
from benchmarks.rivals import gibbs
from isohyet.model.runs.convergence import diagnose

METHOD = (
    "Effective draws are bulk ESS for the worst parameter. Isohyet's time includes its start and "
    "warm-up. The paper's sampler is favoured three ways: it starts from Isohyet's posterior "
    "draws; its warm-up is not timed; and a parameter's ESS is the larger of the pooled estimate "
    "and the sum of each chain's own. That sum ignores any disagreement between chains, and a "
    "chain too short to show its slowest drift has its ESS overstated. Compiling is never timed."
)


def beside_the_paper(options: Namespace) -> None:
    data = observe(record("splits/simulated_train"), crs="planar")
    short = {"tune": 10, "draws": 20} if options.quick else {}
    ours = timed_fit(data, as_published((32, 32), SQUARE, **short))
    convergence("Simulation, `star`", ours.run, ours.seconds)

    posterior = np.array([ours.run.posterior[name] for name in gibbs.NAMES])
    tune, draws = (200, 300) if options.quick else (5000, options.gibbs_draws)
    trace, seconds = gibbs.sample(data, ours.run.plan.lattice, posterior[:, :, -1].T, tune, draws)
    rhat, pooled = diagnose(trace)
    ess = np.maximum(pooled, sum(diagnose(trace[:, [chain]])[1] for chain in range(2)))
    figure(
        "Simulation, effective draws a second",
        f"{ours.ess / ours.seconds:.1f} ({1000 * ours.iteration:.1f} ms an iteration)",
        f"The paper's sampler: {ess.min() / seconds:.3f} (2 × {draws:,} draws, "
        f"{1000 * seconds / draws:.2f} ms each; ESS {ess.min():.1f} for "
        f"{gibbs.NAMES[ess.argmin()]}; R-hat up to {rhat.max():.2f})",
        ours.ess / ours.seconds / (ess.min() / seconds),
        "×",
        Target(low=50),
    )
    gaps = abs(trace.mean(axis=(1, 2)) - posterior.mean(axis=(1, 2))) / posterior.std(axis=(1, 2))
    worst = gaps.argmax()
    figure(
        "Simulation, the two samplers' largest disagreement",
        f"{gibbs.NAMES[worst]} {posterior[worst].mean():.3f}",
        f"The paper's sampler: {trace[worst].mean():.3f}",
        gaps[worst],
        " posterior sd",
    )


def two_chains(options: Namespace) -> None:
    data = observe(record("splits/simulated_train"), crs="planar")
    length = {"tune": 5, "draws": 20} if options.quick else {"draws": 300}
    rates: dict[int, list[float]] = {1: [], 2: []}
    for seed in range(1 if options.quick else 3):
        for chains, found in rates.items():
            settings = as_published((32, 32), SQUARE, chains=chains, seed=seed, **length)
            found.append(chains / timed_fit(data, settings).iteration)
    one, two = (float(np.median(found)) for found in rates.values())
    beside = f"One chain: {one:.0f}"
    figure("Two chains, draws a second", f"{two:.0f}", beside, two / one, "×", Target(low=1.7))
