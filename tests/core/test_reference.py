"""`star` against a posterior and a score that independent samplers gave for the same data."""

import numpy as np
import pandas as pd
import pytest

from isohyet.model import fit

NAMES = "beta_100 beta_010 beta_110 beta_001 beta_101 beta_011 beta_111 phi sigma2_q sigma2_e"
REFERENCE = {
    2: (
        (-0.357, -0.382, 0.120, 0.692, -0.034, -0.031, 0.034, 15.7, 1.21, 0.75),
        (0.033, 0.028, 0.028, 0.029, 0.015, 0.015, 0.009, 1.7, 0.19, 0.15),
        2.177,
    ),
    3: (
        (-0.403, -0.411, 0.159, 0.705, -0.012, -0.031, 0.014, 14.6, 1.05, 0.84),
        (0.021, 0.018, 0.018, 0.028, 0.017, 0.017, 0.010, 1.1, 0.14, 0.11),
        2.173,
    ),
}


@pytest.mark.parametrize("neighborhood", [2, 3])
def test_the_simulation_matches_the_reference_posterior(real_data, neighborhood):
    run = fit(
        real_data / "splits" / "simulated_train.csv.gz",
        model="star",
        transform="none",
        extent=(0, 100, 0, 100),
        shape=(32, 32),
        padding=0,
        neighborhood=neighborhood,
        draws=600,
    )
    mean, sd, mspe = map(np.array, REFERENCE[neighborhood])
    found = run.posterior[NAMES.split()].to_dataarray()
    assert (abs(found.mean(("chain", "draw")) - mean) < 0.5 * sd).all()
    assert (abs(found.std(("chain", "draw")) / sd - 1) < 0.4).all()
    held_out = pd.read_csv(real_data / "splits" / "simulated_test.csv.gz")
    errors = run.predict(held_out)["mean"] - held_out["value"]
    assert np.mean(errors**2) == pytest.approx(mspe, abs=0.01)
