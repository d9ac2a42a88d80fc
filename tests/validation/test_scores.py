import numpy as np
import pandas as pd
import pytest
from scipy import stats

from isohyet.model.validation import scores
from isohyet.model.validation.baselines.task import Spread


def judged(law, observed, mean=None, threshold=0.0):
    chance = np.random.default_rng(9).random(len(observed))
    found = scores.judge(law.centre if mean is None else mean, law, observed, threshold, chance)
    return scores.terms(found.assign(observed=observed), threshold)


def test_scores_of_a_normal_equal_their_formulas():
    rng = np.random.default_rng(0)
    centre, scale = rng.normal(size=500), rng.uniform(0.5, 2, 500)
    observed = centre + 0.3 + 1.5 * scale * rng.normal(size=500)
    z, law = (observed - centre) / scale, stats.norm(centre, scale)
    crps = scale * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    low, high = law.interval(0.9)
    expected = {
        "bias": np.mean(centre - observed),
        "rmse": np.mean((centre - observed) ** 2) ** 0.5,
        "mae": np.mean(abs(centre - observed)),
        "crps": crps.mean(),
        "coverage90": np.mean((low <= observed) & (observed <= high)),
        "width90": np.mean(high - low),
        "brier": np.mean((law.sf(1) - (observed > 1)) ** 2),
    }
    found = scores.total(judged(Spread(centre, scale), observed, threshold=1.0))
    assert found.to_dict() == pytest.approx(expected, rel=2e-3)


def test_dry_readings_leave_a_true_law_calibrated():
    observed, other = np.maximum(np.random.default_rng(1).normal(-0.5, 1, (2, 20_000)), 0)
    found = scores.total(judged(Spread(np.full(20_000, -0.5), np.ones(20_000), 0.0), observed))
    assert found["coverage90"] == pytest.approx(0.9, abs=0.008)
    assert found["crps"] == pytest.approx(np.mean(abs(observed - other)) / 2, rel=0.03)


def test_an_interval_covers_the_truth_although_errors_come_in_clusters():
    rng, cluster = np.random.default_rng(2), np.repeat(np.arange(12), 20)
    hits = {"clusters": 0, "readings": 0}
    for _ in range(60):
        errors = rng.normal(size=(2, 12))[:, cluster] + 0.3 * rng.normal(size=(2, 240))
        first, second = (pd.DataFrame({"rmse": each**2}) for each in errors)
        for name, groups in (("clusters", cluster), ("readings", np.arange(240))):
            _, low, high = scores.difference(first, second, groups).loc["rmse"]
            hits[name] += low < 0 < high
    assert hits["clusters"] >= 53 and hits["readings"] < 35


def test_an_interval_for_independent_readings_is_the_paired_t():
    a, b = np.random.default_rng(3).exponential(size=(2, 30))
    first, second = (pd.DataFrame({"rmse": each**2, "mae": each}) for each in (a, b))
    found = scores.difference(first, second, np.arange(30)).loc["mae", ["low", "high"]]
    np.testing.assert_allclose(found, stats.ttest_rel(a, b).confidence_interval())
