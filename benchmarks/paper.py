"""Xu, Liang and Genton (2015), reproduced beside its figures: python -m benchmarks.paper"""

from functools import partial
from pathlib import Path

from benchmarks.harness import command
from benchmarks.studies import paper_figures, paper_tables

ROWS: command.Rows = {
    "table-s1": paper_tables.recovery,
    "table-s2": partial(paper_tables.simulation, "spherical"),
    "table-s3": partial(paper_tables.simulation, "matern"),
    "table-1": paper_tables.united_states,
    "fig-2": paper_figures.cost,
    "fig-s1": paper_figures.maps,
}
# Each count's default, its value in quick mode, and its meaning.
_COUNTS = {
    "recovery_replicates": (6, 2, "data sets for each case of Table S1"),
    "replicates": (2, 1, "data sets for each case of Tables S2 and S3"),
    "us_replicates": (1, 1, "splits for Table 1"),
    "draws": (120, 12, "draws where a simulation's parameters or times are reported"),
    "short_draws": (30, 4, "draws for the other lattices, and for the US"),
}


def main() -> None:
    flags = command.parser(__doc__, ROWS)
    for name, (default, _, meaning) in _COUNTS.items():
        flags.add_argument(f"--{name.replace('_', '-')}", type=int, help=f"{meaning} ({default})")
    flags.add_argument("--jobs", type=int, default=1, help="fits to run side by side")
    flags.add_argument("--figures", type=Path, metavar="FOLDER", help="save the pictures here")
    options = flags.parse_args()
    for name, (default, quick, _) in _COUNTS.items():
        if getattr(options, name) is None:
            setattr(options, name, quick if options.quick else default)
    command.announce("The paper, reproduced", options)
    print(
        "\nCells are the mean (sd) over data sets; the paper has 20, with 20,000 draws each. Every "
        "fit here is one short chain, so none counts as converged. Its warm-up is 10 iterations, "
        "or a fifth of its draws if that is more. Least ESS is over parameters and data sets."
    )
    command.measure(ROWS, options)


if __name__ == "__main__":
    main()
