"""An approximation M of S whose inverse is cheap to apply.

M = D + Z G Zᵀ + X Ξ Xᵀ. D holds the noise and the dynamic layers, and G the lasting layers' values
at the sites, each by Vecchia's method. A lasting layer ties together every reading of a site, which
no small set of neighbours can follow, so it enters by Woodbury's identity, as the regression does.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray
from scipy.sparse.linalg import splu

from isohyet.model.compiled import kernel
from isohyet.model.covariance.layout import REGRESSOR, STEPS, Layout, Terms
from isohyet.model.covariance.operator import dot
from isohyet.model.covariance.vecchia import (
    Factor,
    SiteNeighbours,
    apply_factor,
    factorise,
    pick_neighbours,
)

_NOW, _BEFORE, _LASTING = 10, 9, 10


class Cholesky(NamedTuple):
    """A = Pᵀ L diag Lᵀ P. Entry i goes to `place[i]`; the strict part of L is held by columns."""

    place: NDArray[np.int64]
    start: NDArray[np.int64]
    rows: NDArray[np.uint32]
    values: NDArray[np.float64]
    diagonal: NDArray[np.float64]


class Preconditioner(NamedTuple):
    """The parts of M⁻¹.

    times: (groups, readings). Z has a column for each group and site, with these entries.
    sites: the factor of G⁻¹ + ZᵀD⁻¹Z.
    design: rows w, such that the regression takes Σ wwᵀ from the inverse.
    """

    dynamic: Factor
    times: NDArray[np.float64]
    sites: Cholesky
    design: NDArray[np.float64]


def build(layout: Layout, terms: Terms, candidates: SiteNeighbours) -> Preconditioner:
    """The preconditioner for these terms. It stays good while they change a little."""
    steps, n = len(layout.start) - 1, len(layout.site)
    step = np.repeat(np.arange(steps), np.diff(layout.start))
    lasting = layout.table[:, STEPS] < steps
    before = _BEFORE if steps > 1 and terms.persistence.any() else 0
    rows = pick_neighbours(layout.site, layout.start, candidates, _NOW, before)
    dynamic = factorise(layout._replace(table=layout.table[~lasting]), terms, step, rows)
    times, sites = _lasting_part(
        layout._replace(table=layout.table[lasting]), terms, candidates, dynamic
    )

    partial = Preconditioner(dynamic, times, sites, np.zeros((0, n)))
    solved = np.empty_like(layout.design)
    for column, out in zip(layout.design, solved, strict=True):
        precondition(partial, layout.site, column, out)
    core = np.eye(len(solved)) / layout.design_variance + layout.design @ solved.T
    return partial._replace(design=np.linalg.solve(np.linalg.cholesky(core), solved))


def _lasting_part(
    layout: Layout, terms: Terms, candidates: SiteNeighbours, dynamic: Factor
) -> tuple[NDArray, Cholesky]:
    n, count = len(layout.site), len(terms.noise)
    if len(layout.table) == 0:
        index, values = np.zeros(0, np.int64), np.zeros(0)
        return np.zeros((0, n)), Cholesky(index, index, index.astype(np.uint32), values, values)

    # A regressor that is constant at each site folds into the first group. Others get their own.
    at_site = np.zeros((len(layout.design), count))
    at_site[:, layout.site] = layout.design
    steady = (at_site[:, layout.site] == layout.design).all(axis=1)
    at_site[~steady] = 1
    group = np.where(steady[layout.table[:, REGRESSOR]], 0, layout.table[:, REGRESSOR])
    by_site = layout._replace(
        site=np.arange(count, dtype=np.uint32), start=np.array([0, count]), design=at_site
    )
    rows = pick_neighbours(by_site.site, by_site.start, candidates, _LASTING, 0)
    jitter = terms._replace(noise=0.05 * terms.noise / np.bincount(layout.site))
    priors, columns = [], []
    for regressor in np.unique(group):
        members = by_site._replace(table=layout.table[group == regressor])
        u = factorise(members, jitter, np.zeros(count, np.int64), rows).sparse()
        priors.append(u @ u.T)
        entries = layout.design[regressor], (np.arange(n), layout.site)
        columns.append(sparse.csc_array(entries, shape=(n, count)))
    whitened = dynamic.sparse().T @ sparse.hstack(columns)
    precision = sparse.csc_array(sparse.block_diag(priors) + whitened.T @ whitened)
    lu = splu(precision, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    lower = sparse.csc_array(sparse.tril(lu.L, -1))
    return layout.design[np.unique(group)], Cholesky(
        lu.perm_c.astype(np.int64),
        lower.indptr.astype(np.int64),
        lower.indices.astype(np.uint32),
        lower.data,
        lu.U.diagonal(),
    )


@kernel
def _solve_in_place(factor: Cholesky, x: NDArray) -> None:
    for j in range(len(x)):
        rows = factor.rows[factor.start[j] : factor.start[j + 1]]
        values, known = factor.values[factor.start[j] : factor.start[j + 1]], x[j]
        for k in range(len(rows)):
            x[rows[k]] -= values[k] * known
    for j in range(len(x) - 1, -1, -1):
        rows = factor.rows[factor.start[j] : factor.start[j + 1]]
        values, total = factor.values[factor.start[j] : factor.start[j + 1]], 0.0
        for k in range(len(rows)):
            total += values[k] * x[rows[k]]
        x[j] = x[j] / factor.diagonal[j] - total


@kernel
def precondition(m: Preconditioner, site: NDArray, r: NDArray, out: NDArray) -> None:
    """out = M⁻¹r."""
    apply_factor(m.dynamic, r, out)
    if len(m.times) > 0:
        place = m.sites.place.reshape(len(m.times), -1)
        effect, rest = np.zeros(place.size), r.copy()
        for g in range(len(m.times)):
            for i in range(len(r)):
                effect[place[g, site[i]]] += m.times[g, i] * out[i]
        _solve_in_place(m.sites, effect)
        for g in range(len(m.times)):
            for i in range(len(r)):
                rest[i] -= m.times[g, i] * effect[place[g, site[i]]]
        apply_factor(m.dynamic, rest, out)
    for j in range(len(m.design)):
        w = m.design[j]
        share = dot(w, r)
        for i in range(len(r)):
            out[i] -= share * w[i]
