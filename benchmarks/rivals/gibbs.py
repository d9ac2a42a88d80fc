"""The paper's own sampler (supplement, §2), compiled, for `star` with an intercept and 2×2.

After each sweep of the field, every parameter takes a random-walk Metropolis step. The field's
density (2.9) is found from sums over a quarter of the frequencies, made once a sweep.
"""

import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from rocket_fft import r2r_separable_hartley

from benchmarks.rivals.gibbs_field import (
    FIELD,
    INTERCEPT,
    NOISE,
    PHI,
    Network,
    connect,
    residuals,
    sweep,
)
from isohyet.model import Observations
from isohyet.model.compiled import kernel
from isohyet.model.frontend import Lattice

NAMES = (
    *("beta_100", "beta_010", "beta_110", "beta_001", "beta_101", "beta_011", "beta_111"),
    *("sigma2_q", "phi", "sigma2_e", "intercept"),
)
_BATCH = 50
_HADAMARD = np.kron([[1.0, 1], [1, -1]], [[1.0, 1], [1, -1]])


class Fixed(NamedTuple):
    """What the parameters' density needs, beside the network.

    fold: (rows, columns), each frequency's place among the distinct ones. Of those, `copies` is
    how often each occurs, and `a` and `b` are its cosines. readings: how many each site has.
    """

    fold: NDArray
    copies: NDArray
    a: NDArray
    b: NDArray
    readings: NDArray
    variance: float
    longest: float


def prepare(data: Observations, lattice: Lattice) -> Fixed:
    mx, my = lattice.torus
    kx, ky = (np.minimum(np.arange(m), m - np.arange(m)) for m in (mx, my))
    fold = ky[:, None] * (mx // 2 + 1) + kx
    up, across = np.divmod(np.arange(fold.max() + 1), mx // 2 + 1)
    cosines = np.cos(2 * np.pi * across / mx), np.cos(2 * np.pi * up / my)
    counts = np.bincount(fold.ravel()).astype(float), np.bincount(data.site).astype(float)
    return Fixed(fold, counts[0], *cosines, counts[1], float(data.value.var()), lattice.diagonal)


@kernel
def summarise(fixed: Fixed, field: NDArray) -> NDArray:
    """For each distinct frequency: Σ u_t² over all steps, Σ u_t u_{t−1}, and the factor of p²."""
    steps, nodes = field.shape
    waves = field.copy().reshape(steps, *fixed.fold.shape)
    r2r_separable_hartley(waves, waves, np.array([1, 2]), 1 / np.sqrt(nodes), 1)
    u, fold, sums = waves.reshape(steps, nodes), fixed.fold.ravel(), np.zeros((3, len(fixed.a)))
    for t in range(steps):
        inner = 1.0 - (t == 0) - (t == steps - 1)
        for k in range(nodes):
            sums[0, fold[k]] += u[t, k] ** 2
            sums[2, fold[k]] += inner * u[t, k] ** 2
            if t > 0:
                sums[1, fold[k]] += u[t, k] * u[t - 1, k]
    return sums


@kernel
def field_density(fixed: Fixed, theta: NDArray, sums: NDArray, steps: int) -> tuple[float, NDArray]:
    """(2.9), and Q⁻¹ at the lags (0, 0), (1, 0), (0, 1) and (1, 1)."""
    total, near, scale, nodes = 0.0, np.zeros(4), np.exp(-theta[FIELD]), fixed.fold.size
    for f in range(len(fixed.a)):
        a, b = fixed.a[f], fixed.b[f]
        lam = 1 + 2 * theta[0] * a + 2 * theta[1] * b + 4 * theta[2] * a * b
        p = theta[3] + 2 * theta[4] * a + 2 * theta[5] * b + 4 * theta[6] * a * b
        if lam <= 0 or abs(p) >= 1:
            return -np.inf, near
        total += fixed.copies[f] * np.log(lam**steps * (1 - p * p))
        total -= scale * lam * (sums[0, f] - 2 * p * sums[1, f] + p * p * sums[2, f])
        share = fixed.copies[f] / (nodes * lam * (1 - p * p))
        near[0] += share
        near[1] += share * a
        near[2] += share * b
        near[3] += share * a * b
    return 0.5 * (total - nodes * steps * theta[FIELD]), near


@kernel
def link(net: Network, theta: NDArray, near: NDArray) -> tuple[NDArray, NDArray]:
    """(2.12): each site's weights, and 1 − wᵀr."""
    # The 2×2 block depends on i xor j, and so does its inverse: a Hadamard transform gives it.
    v = (_HADAMARD * (near[0] / (_HADAMARD * near).sum(axis=1))).sum(axis=1) / 4
    sites, reach = len(net.distances), np.exp(-theta[PHI])
    h = np.minimum(net.distances.ravel() * reach, 1.0)
    r = (1 - h * (1.5 - 0.5 * h * h)).reshape(sites, 4)
    weights, unexplained = np.empty((sites, 4)), np.empty(sites)
    for s in range(sites):
        rest = 1.0
        for k in range(4):
            w = v[0] * r[s, k] + v[1] * r[s, k ^ 1] + v[2] * r[s, k ^ 2] + v[3] * r[s, k ^ 3]
            weights[s, k] = w
            rest -= w * r[s, k]
        unexplained[s] = rest
    return weights, unexplained


@kernel
def _squares(net: Network, theta: NDArray, weights: NDArray, field: NDArray) -> NDArray:
    errors, out = residuals(net, theta, weights, field), np.zeros(len(weights))
    for i in range(len(errors)):
        out[net.site[i]] += errors[i] ** 2
    return out


@kernel
def _noise(theta: NDArray, near: NDArray, unexplained: NDArray) -> NDArray:
    return np.exp(theta[NOISE]) + np.exp(theta[FIELD]) * near[0] * unexplained


@kernel
def _reading_density(
    fixed: Fixed, theta: NDArray, near: NDArray, unexplained: NDArray, squares: NDArray
) -> float:
    """(2.15) with the priors of §2.5 and Remark 2."""
    q, e = np.exp(theta[FIELD]) / fixed.variance, np.exp(theta[NOISE]) / fixed.variance
    if not (0.01 <= q <= 2 and 0.001 <= e <= q and np.exp(theta[PHI]) < fixed.longest):
        return -np.inf
    noise, total, valid = _noise(theta, near, unexplained), 0.0, 0.0
    for s in range(len(noise)):
        if noise[s] <= 0:
            return -np.inf
        total += fixed.readings[s] * np.log(noise[s]) + squares[s] / noise[s]
        valid += fixed.readings[s] * (unexplained[s] > 0)
    return theta[PHI] - 0.5 * total if valid >= 0.95 * fixed.readings.sum() else -np.inf


@kernel
def _iterate(
    net: Network,
    fixed: Fixed,
    theta: NDArray,
    field: NDArray,
    scales: NDArray,
    trace: NDArray,
    rng: np.random.Generator,
) -> NDArray:
    """Fill `trace` from the state (theta, field), which moves on. Returns the acceptance rates."""
    steps, accepted = len(field), np.zeros(len(theta))
    near = field_density(fixed, theta, summarise(fixed, field), steps)[1]
    weights, unexplained = link(net, theta, near)
    for iteration in range(len(trace)):
        noise = _noise(theta, near, unexplained)
        sweep(net, theta, weights, noise, field, rng.standard_normal(field.shape))
        sums, squares = summarise(fixed, field), _squares(net, theta, weights, field)
        prior = field_density(fixed, theta, sums, steps)[0]
        fit = _reading_density(fixed, theta, near, unexplained, squares)
        for k in range(len(theta)):
            before = theta[k]
            theta[k] += scales[k] * rng.standard_normal()
            # Only what this parameter touches is worked out again.
            new_prior, new_near = (
                field_density(fixed, theta, sums, steps) if k <= FIELD else (prior, near)
            )
            if new_prior > -np.inf:
                moves = k < FIELD or k == PHI
                w, rest = link(net, theta, new_near) if moves else (weights, unexplained)
                errors = _squares(net, theta, w, field) if moves or k == INTERCEPT else squares
                new_fit = _reading_density(fixed, theta, new_near, rest, errors)
                if np.log(rng.random()) < new_prior + new_fit - prior - fit:
                    prior, fit, near = new_prior, new_fit, new_near
                    weights, unexplained, squares = w, rest, errors
                    accepted[k] += 1
                    continue
            theta[k] = before
        for k in range(len(theta)):
            trace[iteration, k] = np.exp(theta[k]) if FIELD <= k <= NOISE else theta[k]
    return accepted / len(trace)


def sample(
    data: Observations, lattice: Lattice, starts: NDArray, tune: int, draws: int
) -> tuple[NDArray, float]:
    """A chain on a thread for each row of `starts`, which holds valid values of `NAMES`.

    Returns the draws as (parameters, chains, draws), and the seconds taken after warm-up.
    """
    net, fixed = connect(data, lattice), prepare(data, lattice)

    def warm_up(index: int) -> tuple[NDArray, NDArray, NDArray, np.random.Generator]:
        rng, theta = np.random.default_rng(index), starts[index].copy()
        theta[FIELD:INTERCEPT] = np.log(theta[FIELD:INTERCEPT])
        field, scales = np.zeros((data.timeline.size, lattice.size)), np.full(len(theta), 0.01)
        trace = np.empty((_BATCH, len(theta)))
        for _ in range(4):  # The parameters are held until the field has grown to suit them.
            _iterate(net, fixed, theta, field, 0 * scales, trace, rng)
        for batch in range(tune // _BATCH):
            rates = _iterate(net, fixed, theta, field, scales, trace, rng)
            scales *= np.exp(3 * (rates - 0.44) / np.sqrt(1 + batch))
        return theta, field, scales, rng

    def draw(state: tuple[NDArray, NDArray, NDArray, np.random.Generator]) -> NDArray:
        trace = np.empty((draws, len(NAMES)))
        _iterate(net, fixed, *state[:3], trace, state[3])
        return trace.T

    with ThreadPoolExecutor(len(starts)) as pool:
        states = list(pool.map(warm_up, range(len(starts))))
        began = time.perf_counter()
        traces = list(pool.map(draw, states))
    return np.stack(traces, axis=1), time.perf_counter() - began
