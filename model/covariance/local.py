"""Kriging from a few neighbours, for Vecchia factors and for predictions alike.

The covariance of two members a distance h and k steps apart is

    size_a size_b · field · ρᵏ · M(κ² (hᵀAh + δ²))  +  loads_a·loads_b · M₁(κ₁² h²)
    + [one site] nugget_a · subgrid · ρₛᵏ  +  [one member] nugget_a · (nugget − subgrid).

M is the Matérn correlation, as a function of the squared distance. δ is the blur that a lattice's
weights cause, averaged over where the places fall in their cells.
"""

import math
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln, kv

from isohyet.model.compiled import strict_kernel
from isohyet.model.covariance.lanes import (
    BITS,
    LEAST,
    MOST,
    WIDTH,
    equal,
    gather,
    larger,
    less_product,
    load,
    look_up,
    magnitude,
    plus_product,
    root,
    spread,
    store,
    total,
)
from isohyet.model.covariance.neighbours import NOBODY

# The columns of a table of members. Any further ones are loads.
X, Y, TIME, SITE, SIZE, OWN_NUGGET, LOADS = range(7)
# The entries of a law. κ²A is the square of [[XX, XY], [XY, YY]], and BLUR is κ²δ².
XX, XY, YY, BLUR, FIELD, NUGGET, SUBGRID, RHO, RHO_SUBGRID, KAPPA_LOADS = range(10)
# The entries of the constants from which, with a shape, `describe` makes a law.
NU, DELTA, SPACING, PERSISTENCE, SUBGRID_SHARE, SUBGRID_PERSISTENCE, LOADS_RANGE = range(7)

# With less of a nugget, the table's errors would make a very smooth field's matrix indefinite.
_LEAST_NUGGET = 2e-3
_NU_STEP, _ENTRIES = 0.05, (MOST - LEAST << BITS) + 2
_SQUARES = ((np.arange(_ENTRIES) + (127 + LEAST << BITS) << 23 - BITS).astype(np.uint32)).view(
    np.float32
)


def blur(cell: tuple[float, float], neighbourhood: int) -> float:
    """δ. Its square is twice the variance, along one axis, of the node that a place leans on."""
    return math.sqrt(cell[0] * cell[1] * (1 / 3 if neighbourhood == 2 else 1 / 2))


def matern(nu: float, squares: NDArray) -> NDArray[np.float64]:
    """The correlation at squared distances in units of 1/κ."""
    r = np.sqrt(np.maximum(squares, 1e-30), dtype=float)
    return np.exp(nu * np.log(r) + (1 - nu) * math.log(2) - gammaln(nu)) * kv(nu, r)


@cache
def _tabled(k: int) -> NDArray[np.float64]:
    values = matern(k * _NU_STEP, _SQUARES)
    return np.column_stack([values[:-1], np.diff(values) / 2 ** (23 - BITS)])


@lru_cache(16)
def matern_table(nu: float) -> NDArray[np.float32]:
    """For `look_up`. A blend of two tabled smoothnesses is still a valid correlation."""
    k, part = divmod(max(nu / _NU_STEP, 1.0), 1)
    return ((1 - part) * _tabled(int(k)) + part * _tabled(int(k) + 1)).astype(np.float32)


def tabled(tables: NDArray, squares: NDArray) -> NDArray[np.float32]:
    """Each table's nearest entries below its row of `squares`."""
    bits = np.clip(squares, 2.0**LEAST, 2.0**MOST).astype(np.float32).view(np.uint32)
    return np.take_along_axis(tables[..., 0], (bits >> 23 - BITS) - (127 + LEAST << BITS), axis=1)


@strict_kernel
def describe(shape: NDArray, constants: NDArray, table: NDArray, law: NDArray) -> None:
    """The law whose semivariogram is 1 at the gauges' spacing.

    `shape` is the log range, the logit of the nugget's share of that 1, and the two components of
    the anisotropy's logarithm: along the axes, and along the diagonals.
    """
    kappa, nugget = (
        math.sqrt(8 * constants[NU]) * math.exp(-shape[0]),
        1 / (1 + math.exp(-shape[1])),
    )
    size = math.sqrt(shape[2] ** 2 + shape[3] ** 2) + 1e-12
    even, odd = kappa * math.cosh(size / 2), kappa * math.sinh(size / 2) / size
    law[XX], law[XY], law[YY] = even - odd * shape[2], -odd * shape[3], even + odd * shape[2]
    law[BLUR] = near = (kappa * constants[DELTA]) ** 2
    top = total(look_up(table, near)) / WIDTH + 1e-30
    fall = top - total(look_up(table, near + (kappa * constants[SPACING]) ** 2)) / WIDTH
    # Single precision cannot tell the correlation of a field that is smoother still from 1.
    law[FIELD], law[NUGGET] = (1 - nugget) / max(fall, 1e-3 * top), nugget
    law[SUBGRID] = nugget * constants[SUBGRID_SHARE]
    law[RHO], law[RHO_SUBGRID] = constants[PERSISTENCE], constants[SUBGRID_PERSISTENCE]
    law[KAPPA_LOADS] = math.sqrt(8.0) / constants[LOADS_RANGE]


@strict_kernel
def regress(
    members: NDArray, first: int, neighbours: NDArray, law: NDArray, tables: NDArray, out: NDArray
) -> None:
    """Regress members, from number `first` on, on their rows of `neighbours`.

    A row of `out` is 1 and then minus the weights, all over the sd that is left. The first of
    `tables` is M, and the last M₁. Members are at most two steps apart.
    """
    columns, m = members.shape[1], 0
    for j in range(len(neighbours)):
        while m < neighbours.shape[1] and neighbours[j, m] != NOBODY:
            m += 1
    n, table, other = m + 1, tables[0], tables[-1]
    held = np.empty(n * columns * WIDTH, np.float32)
    factor, solved = np.empty(n * n * WIDTH, np.float32), np.empty(n * WIDTH, np.float32)
    index, absent = np.empty(n * WIDTH, np.uint32), np.zeros(n * WIDTH, np.float32)
    one, zero, blurred = spread(1.0), spread(0.0), spread(law[BLUR])
    # ρᵏ as the parabola through k = 0, 1, 2.
    bend, local_bend = (1 - law[RHO]) ** 2 / 2, (1 - law[RHO_SUBGRID]) ** 2 / 2
    field = (
        spread(law[FIELD]),
        spread(law[FIELD] * (law[RHO] - 1 - bend)),
        spread(law[FIELD] * bend),
    )
    size = law[SUBGRID]
    local = (
        spread(size),
        spread(size * (law[RHO_SUBGRID] - 1 - local_bend)),
        spread(size * local_bend),
    )
    xx, xy, yy = spread(law[XX]), spread(law[XY]), spread(law[YY])
    white, kappa = spread(max(law[NUGGET], _LEAST_NUGGET) - size), spread(law[KAPPA_LOADS] ** 2)
    for batch in range(0, len(neighbours), WIDTH):
        for lane in range(WIDTH):
            member = np.uint64(min(batch + lane, len(neighbours) - 1))
            index[m * WIDTH + lane] = own = (first + np.int64(member)) * columns
            for a in range(np.uint64(m)):
                i, at = neighbours[member, a], a * np.uint64(WIDTH) + np.uint64(lane)
                index[at], absent[at] = own if i == NOBODY else i * columns, i == NOBODY
        for a in range(n):
            # A missing neighbour has no size and a site of its own, so its weight comes to 0.
            missing = load(absent, a * WIDTH)
            for c in range(columns):
                value = gather(members, c, index, a * WIDTH)
                if c >= SITE:
                    value = less_product(
                        value, missing, value + spread(2.0 + a if c == SITE else 0.0)
                    )
                store(held, (a * columns + c) * WIDTH, value)
            mine, row = a * columns * WIDTH, a * n * WIDTH
            x, y, time = load(held, mine), load(held, mine + WIDTH), load(held, mine + TIME * WIDTH)
            site, amplitude = load(held, mine + SITE * WIDTH), load(held, mine + SIZE * WIDTH)
            nugget = load(held, mine + OWN_NUGGET * WIDTH)
            for b in range(a + 1):
                theirs = b * columns * WIDTH
                dx, dy = x - load(held, theirs), y - load(held, theirs + WIDTH)
                u, v = plus_product(xx * dx, xy, dy), plus_product(xy * dx, yy, dy)
                lag = magnitude(time - load(held, theirs + TIME * WIDTH))
                value = look_up(table, plus_product(plus_product(blurred, u, u), v, v))
                value = value * plus_product(field[0], lag, plus_product(field[1], lag, field[2]))
                value = value * amplitude * load(held, theirs + SIZE * WIDTH)
                shared = nugget * plus_product(local[0], lag, plus_product(local[1], lag, local[2]))
                value = plus_product(value, shared, equal(site, load(held, theirs + SITE * WIDTH)))
                if columns > LOADS:
                    loads = zero
                    for c in range(LOADS * WIDTH, columns * WIDTH, WIDTH):
                        loads = plus_product(loads, load(held, mine + c), load(held, theirs + c))
                    value = plus_product(value, loads, look_up(other, kappa * (dx * dx + dy * dy)))
                store(factor, row + b * WIDTH, value)
            whole = plus_product(load(factor, row + a * WIDTH), nugget, white)
            left = whole
            for b in range(a):  # Cholesky, with reciprocals on the diagonal.
                value, rest, above = load(factor, row + b * WIDTH), zero, b * n * WIDTH
                for k in range(WIDTH, b * WIDTH, 2 * WIDTH):
                    rest = plus_product(
                        rest, load(factor, row + k - WIDTH), load(factor, above + k - WIDTH)
                    )
                    value = less_product(value, load(factor, row + k), load(factor, above + k))
                if b % 2:
                    k = (b - 1) * WIDTH
                    rest = plus_product(rest, load(factor, row + k), load(factor, above + k))
                value = (value - rest) * load(factor, above + b * WIDTH)
                store(factor, row + b * WIDTH, value)
                left = less_product(left, value, value)
            least = plus_product(spread(1e-20), whole, spread(4e-6))
            # A neighbour that, after rounding, adds nothing to the nearer ones is left out.
            used = one if a == m else equal(larger(left, least), left)
            store(factor, row + a * WIDTH, used / root(larger(left, least)))
        for a in range(m, -1, -1):  # The last row of the factor's inverse.
            value = one if a == m else zero
            for k in range(a + 1, n):
                value = less_product(
                    value, load(factor, (k * n + a) * WIDTH), load(solved, k * WIDTH)
                )
            store(solved, a * WIDTH, value * load(factor, a * (n + 1) * WIDTH))
        for lane in range(min(WIDTH, len(neighbours) - batch)):
            member = np.uint64(batch + lane)
            out[member, 0] = solved[m * WIDTH + lane]
            for a in range(np.uint64(m)):
                out[member, a + np.uint64(1)] = solved[a * np.uint64(WIDTH) + np.uint64(lane)]
            for k in range(n, out.shape[1]):
                out[member, k] = 0


@strict_kernel
def row_product(factor: NDArray, row: int, places: NDArray, at: int, values: NDArray) -> float:
    """One row of a factor times the values at one row of `places`. Rows are whole lanes wide."""
    width, found = places.shape[1], spread(0.0)
    for k in range(0, width, WIDTH):
        found = plus_product(
            found, load(factor, row * width + k), gather(values, 0, places, at * width + k)
        )
    return total(found)


@strict_kernel
def whiten(factor: NDArray, places: NDArray, values: NDArray) -> NDArray[np.float32]:
    """Each row's product: of values that follow the factor's law, independent standard normals."""
    white = np.empty(len(factor), np.float32)
    for i in range(len(factor)):
        white[i] = row_product(factor, i, places, i, values)
    return white


@strict_kernel
def whiten_back(factor: NDArray, places: NDArray, white: NDArray) -> NDArray[np.float32]:
    """The transpose of `whiten`. After it, this completes a product with the precision."""
    found = np.zeros(len(factor), np.float32)
    for i in range(len(factor)):
        value = white[i]
        for k in range(factor.shape[1]):
            if factor[i, k] != 0:
                found[places[i, k]] += factor[i, k] * value
    return found


@strict_kernel
def colour(factor: NDArray, places: NDArray, white: NDArray) -> NDArray[np.float32]:
    """The inverse of `whiten`."""
    values = np.zeros(len(factor), np.float32)
    for i in range(len(factor)):
        values[i] = (white[i] - row_product(factor, i, places, i, values)) / factor[i, 0]
    return values


def places_of(neighbours: NDArray, own: NDArray | None = None) -> NDArray[np.uint32]:
    """Whose each of a factor's entries is: the row's `own`, a neighbour, or its own again."""
    own = (np.arange(len(neighbours)) if own is None else own).astype(np.uint32)[:, None]
    return np.hstack([own, np.where(neighbours == NOBODY, own, neighbours)])
