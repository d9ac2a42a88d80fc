"""The paper's sampler, which the speed benchmark is set beside, equals dense algebra."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from benchmarks.rivals import gibbs, gibbs_field
from isohyet.model import Observations
from isohyet.model.frontend import Lattice
from isohyet.model.timeline import Timeline

LATTICE = Lattice((0, 4, 0, 6), (5, 4), (5, 4))
THETA = np.array([-0.25, -0.15, 0.03, 0.4, 0.12, 0.06, -0.02, 0.7, 1.2, -0.3, 0.5])


def readings(steps, rng):
    step, site = np.nonzero(rng.random((steps, 12)) < 0.8)
    x, y, values = rng.uniform(0, 4, 12), rng.uniform(0, 6, 12), rng.normal(size=len(site))
    return Observations(np.arange(12).astype(str), x, y, site, step, values, Timeline(size=steps))


def dense_covariance(steps):
    """(2.4), (2.5) and Proposition 1."""
    sx, sy = (np.roll(np.eye(m), 1, 0) + np.roll(np.eye(m), -1, 0) for m in LATTICE.torus)
    parts = np.array([np.eye(20), np.kron(np.eye(4), sx), np.kron(sy, np.eye(5)), np.kron(sy, sx)])
    lam, phi = np.tensordot([1, *THETA[:3]], parts, 1), np.tensordot(THETA[3:7], parts, 1)
    still = np.exp(THETA[7]) * np.linalg.inv((np.eye(20) - phi @ phi) @ lam)
    lagged = [np.linalg.matrix_power(phi, lag) @ still for lag in range(steps)]
    return np.block([[lagged[abs(s - t)] for s in range(steps)] for t in range(steps)])


@pytest.mark.parametrize("steps", [1, 2, 4])
def test_a_sweep_draws_each_node_from_its_dense_conditional(steps):
    rng = np.random.default_rng(steps)
    data = readings(steps, rng)
    net = gibbs_field.connect(data, LATTICE)
    weights, noise = rng.random((12, 4)), rng.uniform(0.5, 2, 12)
    field, normals = rng.normal(size=(2, steps, 20))

    link = np.zeros((len(data), steps * 20))
    for i, (site, step) in enumerate(zip(data.site, data.step, strict=True)):
        link[i, 20 * step + net.corners[site]] = weights[site]
    weighted = link.T / noise[data.site]
    precision = np.linalg.inv(dense_covariance(steps)) + weighted @ link
    shift, expected = weighted @ (data.value - THETA[10]), field.flatten()
    for k, normal in enumerate(normals.ravel()):
        expected[k] = 0
        mean = (shift[k] - precision[k] @ expected) / precision[k, k]
        expected[k] = mean + normal / np.sqrt(precision[k, k])

    gibbs_field.sweep(net, THETA, weights, noise, field, normals)
    np.testing.assert_allclose(field.ravel(), expected, atol=1e-10)


@pytest.mark.parametrize("steps", [1, 4])
def test_the_density_of_the_field_and_the_weights_are_the_dense_ones(steps):
    rng = np.random.default_rng(steps)
    data, field = readings(steps, rng), rng.normal(size=(steps, 20))
    net, fixed = gibbs_field.connect(data, LATTICE), gibbs.prepare(data, LATTICE)
    covariance = dense_covariance(steps)

    density, near = gibbs.field_density(fixed, THETA, gibbs.summarise(fixed, field), steps)
    expected = multivariate_normal(cov=covariance).logpdf(field.ravel())
    assert density - field.size * np.log(2 * np.pi) / 2 == pytest.approx(expected)

    weights, unexplained = gibbs.link(net, THETA, near)
    for site, nodes in enumerate(net.corners):
        gaps = LATTICE.x[nodes % 5] - data.x[site], LATTICE.y[nodes // 5] - data.y[site]
        h = np.minimum(np.hypot(*gaps) / np.exp(THETA[8]), 1)
        r = 1 - 1.5 * h + 0.5 * h**3
        w = np.linalg.solve(covariance[np.ix_(nodes, nodes)] / covariance[0, 0], r)
        np.testing.assert_allclose([*weights[site], unexplained[site]], [*w, 1 - w @ r], atol=1e-10)
