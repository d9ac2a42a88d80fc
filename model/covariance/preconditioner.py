"""An approximation M of S whose inverse is cheap to apply.

M = D + Z G Zᵀ + X Ξ Xᵀ. D holds the noise and the dynamic layers, by Vecchia's method. What ties
together many readings far apart in time, no small set of neighbours can follow. It has effects of
its own, with covariance G, and enters by Woodbury's identity, as the regression does.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray

from isohyet.model.compiled import kernel
from isohyet.model.covariance.cholesky import Cholesky, cholesky, solve_in_place
from isohyet.model.covariance.effects import Effects, lasting_effects, slow_effects
from isohyet.model.covariance.layout import KIND, LATTICE, STEPS, Layout, Terms
from isohyet.model.covariance.operator import dot, terms_of
from isohyet.model.covariance.vecchia import (
    Factor,
    SiteNeighbours,
    apply_factor,
    factorise,
    pick_neighbours,
)

# How many neighbours a reading has in its own step, and in earlier ones.
_NOW, _BEFORE = 13, 12


class Preconditioner(NamedTuple):
    """The parts of M⁻¹.

    columns, entries: (few, readings), each reading's row of Z, in the order of `effects`.
    effects: the factor of G⁻¹ + ZᵀD⁻¹Z.
    design: rows w, such that the regression takes Σ wwᵀ from the inverse.
    least_squares: (regressors, readings), Ξ XᵀM⁻¹, which fits the regression to a vector.
    """

    dynamic: Factor
    columns: NDArray[np.uint32]
    entries: NDArray[np.float64]
    effects: Cholesky
    design: NDArray[np.float64]
    least_squares: NDArray


def build(layout: Layout, terms: Terms, candidates: SiteNeighbours) -> Preconditioner:
    """The preconditioner for these terms. It stays good while they change a little."""
    steps, n = len(layout.start) - 1, len(layout.site)
    step = np.repeat(np.arange(steps), np.diff(layout.start))
    lasting = layout.table[:, STEPS] < steps
    changing = layout._replace(table=layout.table[~lasting])
    effects = lasting_effects(layout._replace(table=layout.table[lasting]), terms, candidates)
    slow, terms = slow_effects(changing, terms, step, len(effects))
    # Where fields barely persist, a reading's own past is the only one worth its cost.
    fields = [row for row in layout.table if row[KIND] == LATTICE]
    persists = any(abs(terms_of(row, terms.persistence)).mean() > 0.35 for row in fields)
    before = 0 if steps == 1 or not terms.persistence.any() else _BEFORE if persists else 1
    now = _NOW if persists else _NOW + 5
    rows = pick_neighbours(layout.site, layout.start, candidates, now, before)
    dynamic = factorise(changing, terms, step, rows)

    none = np.zeros((0, n))
    partial = Preconditioner(dynamic, *_woodbury(effects + slow, dynamic), none, none)
    solved = np.empty_like(layout.design)
    for column, out in zip(layout.design, solved, strict=True):
        precondition(partial, column, out)
    core = np.eye(len(solved)) / layout.design_variance + layout.design @ solved.T
    design = np.linalg.solve(np.linalg.cholesky(core), solved)
    return partial._replace(design=design, least_squares=np.linalg.solve(core, solved))


def _woodbury(groups: list[Effects], dynamic: Factor) -> tuple[NDArray, NDArray, Cholesky]:
    n = len(dynamic.rows)
    if not groups:
        nothing = cholesky(sparse.eye_array(1, format="csc"))
        return np.zeros((0, n), np.uint32), np.zeros((0, n)), nothing
    firsts = np.cumsum([0] + [group.precision.shape[0] for group in groups])
    columns = np.vstack([g.columns + first for g, first in zip(groups, firsts, strict=False)])
    entries = np.vstack([group.entries for group in groups])
    where = np.tile(np.arange(n), len(columns)), columns.ravel()
    whitened = dynamic.sparse().T @ sparse.csr_array((entries.ravel(), where), (n, firsts[-1]))
    prior = sparse.block_diag([group.precision for group in groups])
    factor = cholesky(sparse.csc_array(prior + whitened.T @ whitened))
    return factor.place[columns].astype(np.uint32), entries, factor


@kernel
def precondition(m: Preconditioner, r: NDArray, out: NDArray) -> None:
    """out = M⁻¹r."""
    apply_factor(m.dynamic, r, out)
    if len(m.entries) > 0:
        effect, rest = np.zeros(len(m.effects.place)), r.copy()
        for g in range(len(m.entries)):
            columns, entries = m.columns[g], m.entries[g]
            for i in range(len(r)):
                effect[columns[i]] += entries[i] * out[i]
        solve_in_place(m.effects, effect)
        for g in range(len(m.entries)):
            columns, entries = m.columns[g], m.entries[g]
            for i in range(len(r)):
                rest[i] -= entries[i] * effect[columns[i]]
        apply_factor(m.dynamic, rest, out)
    for j in range(len(m.design)):
        w = m.design[j]
        share = dot(w, r)
        for i in range(len(r)):
            out[i] -= share * w[i]
