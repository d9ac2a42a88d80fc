import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from jobs import small
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from isohyet.model import open_run
from isohyet.model.engines.engine import Outcome
from isohyet.model.fitting import launch
from isohyet.model.models.auxiliary.covariance import steps_of_memory
from isohyet.model.runs.convergence import assess, diagnose, settled

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import arviz


def chains(count, length, rho, seed=0):
    noise = np.random.default_rng(seed).standard_normal((count, length))
    return lfilter([1], [1, -rho], noise)


def outcome(draws, ending, **stats):
    field = SimpleNamespace(caveat=str, plan=small(model="star"))
    return Outcome(field, {"range": "Range"}, draws[None], draws[None, :, :0], ending, stats)


def test_the_verdict_counts_divergences():
    draws = chains(2, 1000, 0)
    assert "diverged" not in assess(outcome(draws, "finished", diverging=draws > 9)).verdict
    diverging = np.arange(2000).reshape(2, -1) % 700 == 0
    assert "3 of 2,000 traj" in assess(outcome(draws, "finished", diverging=diverging)).verdict


def test_arviz_finds_the_sample_stats(tmp_path):
    launch(small()).result().save(tmp_path / "first.nc")
    open_run(tmp_path / "first.nc").save(tmp_path / "run.nc")
    stats = arviz.from_netcdf(tmp_path / "run.nc").sample_stats
    assert stats.diverging.dtype == bool and stats.step_size.shape == (2, 30)
    wanted = np.exp(np.minimum(-stats.energy_error, 0)).fillna(0)
    assert_allclose(stats.acceptance_rate, wanted, atol=1e-20)
    assert 0.3 < stats.acceptance_rate.mean() < 1


def test_a_persistence_that_is_surely_zero_does_not_hold_up_a_run():
    correlation = 0.1 * chains(2, 1000, 0) - 0.6
    draws = np.array([correlation, np.vectorize(steps_of_memory)(correlation)])
    assert settled(*diagnose(draws)).all()


@pytest.mark.parametrize(("count", "length"), [(2, 500), (4, 101), (3, 20)])
def test_rhat_and_ess_agree_with_arviz(count, length):
    draws = [chains(count, length, rho, seed) for seed, rho in enumerate((-0.5, 0, 0.7, 0.99))]
    draws += [np.exp(3 * draws[2]), np.round(draws[2]), draws[1] + np.arange(count)[:, None]]
    draws += [draws[1] * (1 + np.arange(count)[:, None])]
    rhat, ess = diagnose(np.array(draws))
    assert_allclose(rhat, [arviz.rhat(each) for each in draws], rtol=1e-6)
    assert_allclose(ess, [arviz.ess(each) for each in draws], rtol=0.02)


@pytest.mark.parametrize(
    ("draws", "ending", "words"),
    [
        (chains(2, 1000, 0), "finished", "Converged"),
        (chains(1, 2000, 0), "finished", "one chain"),
        (chains(2, 1000, 0), "warming", "warming up"),
        (chains(2, 1000, 0.95), "capped", "--max-draws"),
        (chains(2, 1000, 0) + np.array([[0], [1]]), "stopped", "disagree on “Range”"),
        (chains(2, 3, 0), "finished", "too few"),
        (np.ones((2, 1000)), "finished", "Not converged"),
    ],
)
def test_verdicts(draws, ending, words):
    found = assess(outcome(draws, ending))
    assert words in found.verdict
    assert found.converged == (words == "Converged")
