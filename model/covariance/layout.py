"""A plan's layers as the flat arrays that compiled kernels take.

The covariance of the readings is S = Σ B (V ∘ P^|t−s|) Bᵀ + X Ξ Xᵀ + diag(noise), with one term
of the sum for each layer. B takes a layer's cells to the readings. V and P hold a variance and a
persistence for each cell or, on a lattice, for each spatial frequency.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isohyet.model.planning.lattice import Lattice
from isohyet.model.planning.plan import Plan

LATTICE, SITE, COMMON = 0, 1, 2
# The columns of Layout.table.
KIND, STEPS, ROWS, COLUMNS, STENCIL, REGRESSOR, TERM, STATE = range(8)


class Layout(NamedTuple):
    """What does not depend on the parameters.

    table: (layers, 8). TERM and STATE are the layer's offsets in `Terms.variance` and in a state.
    site: (readings,). start: (steps + 1,), the first reading of each step.
    nodes: (lattices, sites, neighbours), the nodes that each site leans on.
    design: (regressors, readings), the matrix Xᵀ. design_variance: each coefficient's prior's.
    """

    table: NDArray[np.int64]
    site: NDArray[np.uint32]
    start: NDArray[np.int64]
    nodes: NDArray[np.uint32]
    design: NDArray[np.float64]
    design_variance: float


class Terms(NamedTuple):
    """What does depend on them. The same shapes hold derivatives with respect to each entry.

    variance, persistence: every layer's cells, end to end.
    weights: as `Layout.nodes`. noise: (sites,).
    """

    variance: NDArray[np.float64]
    persistence: NDArray[np.float64]
    weights: NDArray[np.float64]
    noise: NDArray[np.float64]


class State(NamedTuple):
    """A value for every layer, end to end and each (steps, cells), and for every coefficient."""

    layers: NDArray[np.float32]
    coefficients: NDArray[np.float64]


def lattices(plan: Plan) -> list[Lattice]:
    """The distinct lattices, in the order of `Layout.nodes`."""
    return list(dict.fromkeys([plan.lattice, *(a.lattice for a in plan.layers if a.lattice)]))


def layer_table(plan: Plan) -> NDArray[np.int64]:
    """`Layout.table` for a plan."""
    table = np.zeros((len(plan.layers), 8), np.int64)
    term = state = 0
    for row, layer, (steps, cells) in zip(table, plan.layers, plan.layer_shapes(), strict=True):
        columns, rows = layer.lattice.torus if layer.lattice else (cells, 1)
        kind = {"lattice": LATTICE, "site": SITE, "common": COMMON}[layer.kind]
        stencil = lattices(plan).index(layer.lattice) if layer.lattice else 0
        row[:] = kind, steps, rows, columns, stencil, layer.regressor, term, state
        term, state = term + cells, state + steps * cells
    return table


def neighbour_nodes(plan: Plan, x: NDArray, y: NDArray) -> NDArray[np.uint32]:
    """`Layout.nodes` for places on the map."""
    size = plan.settings.neighborhood
    return np.array([a.nodes(a.locate(x, y, size)[0], size) for a in lattices(plan)], np.uint32)


def lay_out(plan: Plan) -> Layout:
    """The layout of a plan's own readings."""
    data = plan.observations
    return Layout(
        layer_table(plan),
        data.site.astype(np.uint32),
        np.searchsorted(data.step, np.arange(data.timeline.size + 1)).astype(np.int64),
        neighbour_nodes(plan, *plan.projection.forward(data.x, data.y)),
        np.array([r.values(data.step, data.covariates) for r in plan.regressors]),
        float(plan.settings.coefficient_sd) ** 2,
    )


def empty_state(plan: Plan) -> State:
    """A state of zeros."""
    return State(np.zeros(plan.latent_size, np.float32), np.zeros(len(plan.regressors)))
