"""A sparse factorisation by SuperLU, in a form that compiled kernels can solve with."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray
from scipy.sparse.linalg import splu

from isohyet.model.compiled import kernel


class Cholesky(NamedTuple):
    """A = Pᵀ L diag Lᵀ P, where P takes entry i to `place[i]`.

    L is held by columns, each beginning with its 1. `blocks` marks off runs of columns whose rows
    are the same, which are solved with as dense vectors.
    """

    place: NDArray[np.int64]
    start: NDArray[np.int64]
    rows: NDArray[np.uint32]
    values: NDArray[np.float64]
    diagonal: NDArray[np.float64]
    blocks: NDArray[np.int64]


def cholesky(matrix: sparse.csc_array) -> Cholesky:
    """Factorise a symmetric positive definite matrix."""
    lu = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    lower = lu.L
    lower.sort_indices()
    start, rows = lower.indptr.astype(np.int64), lower.indices.astype(np.uint32)
    place = lu.perm_c.astype(np.int64)
    return Cholesky(place, start, rows, lower.data, lu.U.diagonal(), _blocks(start, rows))


@kernel
def _blocks(start: NDArray, rows: NDArray) -> NDArray[np.int64]:
    firsts, count = np.zeros(len(start), np.int64), 1
    for j in range(1, len(start) - 1):
        length = start[j + 1] - start[j]
        same = length == start[j] - start[j - 1] - 1
        for k in range(length if same else 0):
            same = same and rows[start[j] + k] == rows[start[j - 1] + 1 + k]
        if not same:
            firsts[count] = j
            count += 1
    firsts[count] = len(start) - 1
    return firsts[: count + 1]


@kernel
def solve_in_place(factor: Cholesky, x: NDArray) -> None:
    """x = (L diag Lᵀ)⁻¹ x."""
    start, blocks, dense = factor.start, factor.blocks, np.empty(len(x))
    for b in range(len(blocks) - 1):
        rows = factor.rows[start[blocks[b]] : start[blocks[b] + 1]]
        for k in range(len(rows)):
            dense[k] = x[rows[k]]
        for j in range(blocks[b], blocks[b + 1]):
            values, own = factor.values[start[j] + 1 : start[j + 1]], j - blocks[b]
            below, known = dense[own + 1 :], dense[own]
            for k in range(len(values)):
                below[k] -= values[k] * known
        for k in range(len(rows)):
            x[rows[k]] = dense[k]
    for b in range(len(blocks) - 2, -1, -1):
        rows = factor.rows[start[blocks[b]] : start[blocks[b] + 1]]
        for k in range(len(rows)):
            dense[k] = x[rows[k]]
        for j in range(blocks[b + 1] - 1, blocks[b] - 1, -1):
            values, own = factor.values[start[j] + 1 : start[j + 1]], j - blocks[b]
            below, total = dense[own + 1 :], 0.0
            for k in range(len(values)):
                total += values[k] * below[k]
            x[j] = dense[own] = dense[own] / factor.diagonal[j] - total
