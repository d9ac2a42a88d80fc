"""The link from the lattice to a gauge in Xu, Liang and Genton (2015), with its derivatives."""

import numpy as np
from numpy.typing import NDArray

from isohyet.model.compiled import kernel


@kernel
def link(
    inverse: NDArray, distances: NDArray, phi: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The weights w = R⁻¹r of (2.12), and the unexplained share 1 − wᵀr of (2.13).

    `inverse` is R⁻¹ = c Σ∂⁻¹, and `distances` (places, neighbours) run from a place to its nodes.
    """
    places, size = distances.shape
    weights, unexplained, r = np.empty((places, size)), np.ones(places), np.empty(size)
    for i in range(places):
        for a in range(size):
            h = min(distances[i, a] / phi, 1.0)
            r[a] = 1 - 1.5 * h + 0.5 * h * h * h  # (2.14)
        for a in range(size):
            w = 0.0
            for b in range(size):
                w += inverse[a, b] * r[b]
            weights[i, a] = w
            unexplained[i] -= w * r[a]
    return weights, unexplained


@kernel
def pull_back_link(
    inverse: NDArray,
    distances: NDArray,
    phi: float,
    weights: NDArray,
    d_weights: NDArray,
    d_unexplained: NDArray,
) -> tuple[NDArray[np.float64], float]:
    """Turn derivatives with respect to the results of `link` into ones for R and φ."""
    places, size = distances.shape
    d_block, d_phi = np.zeros((size, size)), 0.0
    for i in range(places):
        for a in range(size):
            share = -d_unexplained[i] * weights[i, a]
            both = share
            for b in range(size):
                both += inverse[a, b] * d_weights[i, b]
            for b in range(size):
                d_block[a, b] -= both * weights[i, b]
            h = min(distances[i, a] / phi, 1.0)
            d_phi += (both + share) * 1.5 * h * (1 - h * h) / phi
    return d_block, d_phi


@kernel
def spectra(
    lam: NDArray, p: NDArray, basis: NDArray, waves: NDArray
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    """Each frequency's stationary variance and persistence, and the covariance at short lags.

    `lam` and `p` are the coefficients of λ/σq² (2.8) and of p (2.7) in `basis` (4, frequencies).
    `waves` (lags, frequencies) averages a spectrum into the covariance at each lag.
    """
    count = basis.shape[1]
    variance, persistence, near = np.empty(count), np.empty(count), np.zeros(len(waves))
    for f in range(count):
        precision = lam[0] + lam[1] * basis[1, f] + lam[2] * basis[2, f] + lam[3] * basis[3, f]
        persistence[f] = p[0] + p[1] * basis[1, f] + p[2] * basis[2, f] + p[3] * basis[3, f]
        variance[f] = 1 / (precision * (1 - persistence[f] ** 2))
    for lag in range(len(waves)):
        total = 0.0
        for f in range(count):
            total += waves[lag, f] * variance[f]
        near[lag] = total
    return variance, persistence, near


@kernel
def pull_back_spectra(
    variance: NDArray,
    persistence: NDArray,
    basis: NDArray,
    waves: NDArray,
    d_variance: NDArray,
    d_persistence: NDArray,
    d_near: NDArray,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Turn derivatives with respect to the results of `spectra` into ones for `lam` and `p`."""
    d_lam, d_p = np.zeros(4), np.zeros(4)
    for f in range(len(variance)):
        total, keep = d_variance[f], 1 - persistence[f] ** 2
        for lag in range(len(waves)):
            total += d_near[lag] * waves[lag, f]
        total *= variance[f]
        for k in range(4):
            d_lam[k] -= total * variance[f] * keep * basis[k, f]
            d_p[k] += (d_persistence[f] + 2 * total * persistence[f] / keep) * basis[k, f]
    return d_lam, d_p
