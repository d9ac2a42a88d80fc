"""S x = b by preconditioned conjugate gradients."""

import numpy as np
from numpy.typing import NDArray

from isohyet.model.compiled import kernel
from isohyet.model.covariance.layout import Layout, State, Terms
from isohyet.model.covariance.operator import dot, multiply
from isohyet.model.covariance.preconditioner import Preconditioner, precondition

MAX_ITERATIONS = 500


@kernel
def _finish(layout: Layout, m: Preconditioner, r: NDArray, x: NDArray, limit: float) -> bool:
    """If the regression can take up all but `limit` of the residual, let it, and return True.

    Its prior is so broad that iterations would be slow to do the same.
    """
    rest, change = r.copy(), np.zeros(len(r))
    for j in range(len(layout.design)):
        column, weights = layout.design[j], m.least_squares[j]
        coefficient = dot(weights, r)
        for i in range(len(r)):
            rest[i] -= coefficient * column[i]
            change[i] += coefficient * weights[i]
    if dot(rest, rest) > limit:
        return False
    for i in range(len(r)):
        x[i] += change[i] / layout.design_variance
    return True


@kernel
def solve(
    layout: Layout,
    terms: Terms,
    m: Preconditioner,
    b: NDArray,
    x: NDArray,
    tolerance: float,
    misfit: float,
    work: State,
) -> tuple[float, int]:
    """Improve x in place. Returns bᵀS⁻¹b, or NaN on failure, and the number of iterations.

    It stops when the error eᵀSe is estimated to be below `tolerance`. That error is what the
    result lacks of bᵀS⁻¹b, so the tolerance is in units of twice the log density, whatever the
    number of readings. It bounds the error of a field found from x only against that field's prior
    spread, which can dwarf its posterior's. So the squared residual, in units of the noise, must
    also be below `misfit`.
    """
    n = len(b)
    r, z, product = b.copy(), np.empty(n), np.empty(n)
    if dot(x, x) > 0:
        multiply(layout, terms, x, product, work)
        for i in range(n):
            r[i] -= product[i]
    precondition(m, r, z)
    direction, rz, length = z.copy(), dot(r, z), 1.0
    for iteration in range(MAX_ITERATIONS):
        if not rz * max(length, 1.0) >= tolerance:
            value = dot(x, b) + dot(x, r)
            if misfit == np.inf or _finish(layout, m, r, x, misfit * terms.noise.mean()):
                return value, iteration
        multiply(layout, terms, direction, product, work)
        length = rz / dot(direction, product)
        for i in range(n):
            x[i] += length * direction[i]
            r[i] -= length * product[i]
        precondition(m, r, z)
        rz, before = dot(r, z), rz
        for i in range(n):
            direction[i] = z[i] + rz / before * direction[i]
    return np.nan, MAX_ITERATIONS
