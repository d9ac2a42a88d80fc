"""The largest φ that the validity rule of Xu, Liang and Genton (2015) allows.

Smooth data press φ against that wall, where a sampler would stall. Sampled as a share of its limit,
φ meets no wall there.
"""

import numpy as np
from numpy.typing import NDArray

from isohyet.model.compiled import kernel


@kernel
def near_covariances(lam: NDArray, p: NDArray, basis: NDArray, waves: NDArray) -> NDArray:
    """For each row of coefficients, the covariance at short lags. See `star_link.spectra`."""
    near, variance = np.empty((len(lam), len(waves))), np.empty(basis.shape[1])
    for row in range(len(lam)):
        (l0, l1, l2, l3), (p0, p1, p2, p3) = lam[row], p[row]
        for f in range(len(variance)):
            x, y, xy = basis[1, f], basis[2, f], basis[3, f]
            keep = 1 - (p0 + p1 * x + p2 * y + p3 * xy) ** 2
            variance[f] = 1 / ((l0 + l1 * x + l2 * y + l3 * xy) * keep)
        for lag in range(len(waves)):
            total = 0.0
            for f in range(len(variance)):
                total += waves[lag, f] * variance[f]
            near[row, lag] = total
    return near


@kernel
def _first_roots(inverse: NDArray, distances: NDArray, level: float) -> NDArray:
    """For each place the least 1/φ at which rᵀR⁻¹r has fallen to `level`.

    The form is convex in 1/φ, so Newton's method from 0 never passes the root. Where the form
    turns up again first, the result falls short, which only makes the limit on φ generous.
    """
    places, size = distances.shape
    roots, r, slope = np.zeros(places), np.empty(size), np.empty(size)
    for i in range(places):
        s = 0.0
        for _ in range(30):
            for a in range(size):
                h = min(distances[i, a] * s, 1.0)
                r[a], slope[a] = 1 - 1.5 * h + 0.5 * h * h * h, 1.5 * distances[i, a] * (h * h - 1)
            excess, change = -level, 0.0
            for a in range(size):
                w = 0.0
                for b in range(size):
                    w += inverse[a, b] * r[b]
                excess += w * r[a]
                change += 2 * w * slope[a]
            step = -excess / change
            if not (change < 0 and 0 < step < 2 * s + 0.5 / distances[i].max()):
                break
            s += step
            if step < 1e-5 * s:
                break
        roots[i] = s
    return roots


@kernel
def inverse_limits(
    inverses: NDArray, distances: NDArray, readings: NDArray, share: float, slack: NDArray
) -> NDArray:
    """1 over the limit on φ, for each R⁻¹ in `inverses`. `slack` is σe² over the field's variance.

    The first row's is exact. The others must be near it: they follow the places closest to
    deciding the limit, so that differences between rows are smooth.
    """
    roots = _first_roots(inverses[0], distances, 1.0)
    order = np.argsort(roots)
    needed, rank, valid = share * readings.sum(), 0, readings[order[0]]
    while valid < needed:
        rank += 1
        valid += readings[order[rank]]
    limit, reach = roots[order[rank]] if share > 0 else 0.0, int(np.sqrt(len(roots)) / 4)
    deciding, levels = order[max(rank - reach, 0) : rank + reach + 1], np.ones(len(inverses))

    # Even the places that the rule lets off must keep σe² + σ²_i positive.
    let_off = order[rank if share > 0 else 0 :]
    strict = _first_roots(inverses[0], distances[let_off], 1 + slack[0])
    if strict.max() > limit:
        worst = strict.argmax()
        limit, deciding, levels = strict[worst], let_off[worst : worst + 1], 1 + slack
    means = np.empty(len(inverses))
    for row in range(len(inverses)):
        means[row] = _first_roots(inverses[row], distances[deciding], levels[row]).mean()
    return limit * means / means[0] if means[0] > 0 else means
