"""The figures that Xu, Liang and Genton (2015) print."""

from pathlib import Path

import pandas as pd

# Fig. 2: seconds for 5,000 iterations, as intercept and slope in the number of readings.
COST_LINES = {2: (11.52, 0.039), 3: (-23.29, 0.062)}


def published(*case: object) -> dict[str, tuple[float, float]]:
    """Each quantity's mean and standard deviation over the paper's 20 data sets."""
    table = pd.read_csv(Path(__file__).with_suffix(".csv"), comment="#", index_col="case")
    cells = table.loc[" ".join(map(str, case))].dropna()
    pairs = {name: text.rstrip(")").split("(") for name, text in cells.items()}
    return {name: (float(mean), float(sd)) for name, (mean, sd) in pairs.items()}
