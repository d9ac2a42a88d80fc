"""Step 1 of the paper's sampler (supplement, §2): single-site Gibbs updates of the field.

Parameters are held as `theta`: β100, β010, β110, β001, β101, β011, β111, log σq², log φ, log σe²
and the intercept. A field is (steps, nodes).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isohyet.model import Observations
from isohyet.model.compiled import kernel
from isohyet.model.frontend import Lattice

FIELD, PHI, NOISE, INTERCEPT = 7, 8, 9, 10


class Network(NamedTuple):
    """Who is next to whom, for a 2×2 neighbourhood on a torus of at least 4×4 nodes.

    ring3, ring7: (nodes, 9) and (nodes, 49), the square around each node.
    corners, distances: (sites, 4), each site's nodes and how far away they are.
    leaning[start[k] : start[k + 1]]: 4 · reading + corner, for entry k of the flattened field.
    """

    y: NDArray
    site: NDArray
    step: NDArray
    ring3: NDArray
    ring7: NDArray
    corners: NDArray
    distances: NDArray
    start: NDArray
    leaning: NDArray


def connect(data: Observations, lattice: Lattice) -> Network:
    first, offset = lattice.locate(data.x, data.y, 2)
    corners = lattice.nodes(first, 2)
    gaps = (offset[:, None] - [[0, 0], [1, 0], [0, 1], [1, 1]]) * lattice.spacing
    node = np.column_stack(np.divmod(np.arange(lattice.size), lattice.torus[0])[::-1])
    entry = (data.step[:, None] * lattice.size + corners[data.site]).ravel()
    order = np.argsort(entry, kind="stable")
    return Network(
        data.value,
        data.site.astype(np.uint32),
        data.step.astype(np.uint32),
        lattice.nodes(node - 1, 3).astype(np.uint32),
        lattice.nodes(node - 3, 7).astype(np.uint32),
        corners.astype(np.uint32),
        np.linalg.norm(gaps, axis=2),
        np.searchsorted(entry[order], np.arange(data.timeline.size * lattice.size + 1)),
        order,
    )


@kernel
def _stencil(centre: float, x: float, y: float, xy: float) -> NDArray:
    return np.array([[xy, y, xy], [x, centre, x], [xy, y, xy]])


@kernel
def _compose(small: NDArray, large: NDArray) -> NDArray:
    n = len(large)
    out = np.zeros((n + 2, n + 2))
    for i in range(3):
        for j in range(3):
            out[i : i + n, j : j + n] += small[i, j] * large
    return out


@kernel
def _around(stencil: NDArray, nodes: NDArray, values: NDArray) -> float:
    total = 0.0
    for k in range(len(stencil)):
        total += stencil[k] * values[nodes[k]]
    return total


@kernel
def _apply(stencil: NDArray, ring: NDArray, values: NDArray) -> NDArray:
    out = np.zeros(len(values))
    for node in range(len(values)):
        for k in range(9):
            out[node] += stencil[k] * values[ring[node, k]]
    return out


@kernel
def residuals(net: Network, theta: NDArray, weights: NDArray, field: NDArray) -> NDArray:
    """Each reading's ε in (2.16)."""
    out = np.empty(len(net.y))
    for i in range(len(out)):
        site, t, fitted = net.site[i], net.step[i], theta[INTERCEPT]
        for k in range(4):
            fitted += weights[site, k] * field[t, net.corners[site, k]]
        out[i] = net.y[i] - fitted
    return out


@kernel
def sweep(
    net: Network, theta: NDArray, weights: NDArray, noise: NDArray, field: NDArray, normals: NDArray
) -> None:
    """Redraw each node in turn, as its conditional mean plus its sd times its entry of `normals`.

    The supplement gives the interior steps, whose precision is Λ + ΦΛΦ. The first and the last
    have Λ, and a step that is both has Q = Λ − ΦΛΦ.
    """
    steps, nodes = field.shape
    lam = _stencil(1.0, theta[0], theta[1], theta[2]) * np.exp(-theta[FIELD])
    phi = _stencil(theta[3], theta[4], theta[5], theta[6])
    wide = _compose(phi, _compose(phi, lam)) * (1.0 if steps > 1 else -1.0)
    wide[2:5, 2:5] += lam
    error, exactness = residuals(net, theta, weights, field), 1 / noise
    for t in range(steps):
        beside, now = np.zeros(nodes), field[t]
        if t > 0:
            beside += field[t - 1]
        if t < steps - 1:
            beside += field[t + 1]
        pull = _apply(lam.ravel(), net.ring3, _apply(phi.ravel(), net.ring3, beside))
        end = (t == 0) != (t == steps - 1)
        stencil, ring = (lam.ravel(), net.ring3) if end else (wide.ravel(), net.ring7)
        for node in range(nodes):
            precision = stencil[len(stencil) // 2]
            slope = pull[node] - _around(stencil, ring[node], now)
            first, last = net.start[t * nodes + node], net.start[t * nodes + node + 1]
            for j in range(first, last):
                i, corner = net.leaning[j] >> 2, net.leaning[j] & 3
                w, exact = weights[net.site[i], corner], exactness[net.site[i]]
                precision += w * w * exact
                slope += w * error[i] * exact
            change = slope / precision + normals[t, node] / np.sqrt(precision)
            now[node] += change
            for j in range(first, last):
                i, corner = net.leaning[j] >> 2, net.leaning[j] & 3
                error[i] -= weights[net.site[i], corner] * change
