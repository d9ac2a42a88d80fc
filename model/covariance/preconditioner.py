"""An approximation M of S whose inverse is cheap to apply.

M = D + Z G Zᵀ + X Ξ Xᵀ. D holds the noise and the dynamic layers, and G the lasting layers' values
at the sites, each by Vecchia's method. A lasting layer ties together every reading of a site, which
no small set of neighbours can follow, so it enters by Woodbury's identity, as the regression does.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray

from isohyet.model.compiled import kernel
from isohyet.model.covariance.cholesky import Cholesky, cholesky, solve_in_place
from isohyet.model.covariance.layout import KIND, LATTICE, REGRESSOR, STEPS, Layout, Terms
from isohyet.model.covariance.operator import dot, terms_of
from isohyet.model.covariance.vecchia import (
    Factor,
    SiteNeighbours,
    apply_factor,
    factorise,
    pick_neighbours,
)

# How many neighbours a reading has in its own step and in earlier ones, and a site among sites.
_NOW, _BEFORE, _LASTING = 13, 12, 18


class Preconditioner(NamedTuple):
    """The parts of M⁻¹.

    times: (groups, readings). Z has a column for each group and site, with these entries.
    sites: the factor of G⁻¹ + ZᵀD⁻¹Z.
    design: rows w, such that the regression takes Σ wwᵀ from the inverse.
    least_squares: (regressors, readings), Ξ XᵀM⁻¹, which fits the regression to a vector.
    """

    dynamic: Factor
    times: NDArray[np.float64]
    sites: Cholesky
    design: NDArray[np.float64]
    least_squares: NDArray


def build(layout: Layout, terms: Terms, candidates: SiteNeighbours) -> Preconditioner:
    """The preconditioner for these terms. It stays good while they change a little."""
    steps, n = len(layout.start) - 1, len(layout.site)
    step = np.repeat(np.arange(steps), np.diff(layout.start))
    lasting = layout.table[:, STEPS] < steps
    # Where fields barely persist, a reading's own past is the only one worth its cost.
    fields = [row for row in layout.table if row[KIND] == LATTICE]
    persists = any(abs(terms_of(row, terms.persistence)).mean() > 0.35 for row in fields)
    before = 0 if steps == 1 or not terms.persistence.any() else _BEFORE if persists else 1
    now = _NOW if persists else _NOW + 5
    rows = pick_neighbours(layout.site, layout.start, candidates, now, before)
    dynamic = factorise(layout._replace(table=layout.table[~lasting]), terms, step, rows)
    times, sites = _lasting_part(
        layout._replace(table=layout.table[lasting]), terms, candidates, dynamic
    )

    partial = Preconditioner(dynamic, times, sites, np.zeros((0, n)), np.zeros((0, n)))
    solved = np.empty_like(layout.design)
    for column, out in zip(layout.design, solved, strict=True):
        precondition(partial, layout.site, column, out)
    core = np.eye(len(solved)) / layout.design_variance + layout.design @ solved.T
    design = np.linalg.solve(np.linalg.cholesky(core), solved)
    return partial._replace(design=design, least_squares=np.linalg.solve(core, solved))


def _lasting_part(
    layout: Layout, terms: Terms, candidates: SiteNeighbours, dynamic: Factor
) -> tuple[NDArray, Cholesky]:
    n, count = len(layout.site), len(terms.noise)
    if len(layout.table) == 0:
        return np.zeros((0, n)), cholesky(sparse.eye_array(1, format="csc"))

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
    return layout.design[np.unique(group)], cholesky(precision)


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
        solve_in_place(m.sites, effect)
        for g in range(len(m.times)):
            for i in range(len(r)):
                rest[i] -= m.times[g, i] * effect[place[g, site[i]]]
        apply_factor(m.dynamic, rest, out)
    for j in range(len(m.design)):
        w = m.design[j]
        share = dot(w, r)
        for i in range(len(r)):
            out[i] -= share * w[i]
