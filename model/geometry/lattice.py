"""The auxiliary lattice: a rectangle of nodes, padded and wrapped onto a torus."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True)
class Lattice:
    """`shape` = (nx, ny) nodes span `extent` = (W, E, S, N), in map coordinates.

    `torus` counts the nodes with their padding, which is split between the two sides. Arrays over
    the torus are indexed [y, x], and its first node is the south-west one of the padding.
    """

    extent: tuple[float, float, float, float]
    shape: tuple[int, int]
    torus: tuple[int, int]

    @property
    def spacing(self) -> tuple[float, float]:
        """The distance between nodes along x and y."""
        west, east, south, north = self.extent
        return (east - west) / (self.shape[0] - 1), (north - south) / (self.shape[1] - 1)

    @property
    def x(self) -> NDArray[np.float64]:
        """The columns of nodes within the extent."""
        return np.linspace(self.extent[0], self.extent[1], self.shape[0])

    @property
    def y(self) -> NDArray[np.float64]:
        """The rows of nodes within the extent."""
        return np.linspace(self.extent[2], self.extent[3], self.shape[1])

    @property
    def size(self) -> int:
        """The number of nodes, padding included."""
        return self.torus[0] * self.torus[1]

    @property
    def diagonal(self) -> float:
        """The distance between opposite corners of the extent."""
        west, east, south, north = self.extent
        return float(np.hypot(east - west, north - south))

    @property
    def padded_extent(self) -> tuple[float, float, float, float]:
        """The outermost nodes of the padding: W, E, S, N."""
        (dx, dy), (mx, my) = self.spacing, self.torus
        west = self.extent[0] - dx * ((mx - self.shape[0]) // 2)
        south = self.extent[2] - dy * ((my - self.shape[1]) // 2)
        return west, west + dx * (mx - 1), south, south + dy * (my - 1)

    def contains(self, x: NDArray, y: NDArray) -> NDArray[np.bool_]:
        """Which places lie within the extent."""
        west, east, south, north = self.extent
        slack = 1e-6 * self.diagonal  # A node comes back from a projection a little moved.
        inside = (x >= west - slack) & (x <= east + slack)
        return inside & (y >= south - slack) & (y <= north + slack)

    def locate(self, x: ArrayLike, y: ArrayLike, size: int) -> tuple[NDArray, NDArray]:
        """Each place's size×size neighbourhood: its first node, and the place's offset from it.

        Both are (places, 2), as x then y, in cells. A 2×2 neighbourhood is the cell around the
        place; a 3×3 one is centred on the nearest node, and may wrap round the torus.
        """
        west, _, south, _ = self.padded_extent
        position = (np.column_stack([x, y]) - (west, south)) / self.spacing
        if size == 2:
            first = np.clip(np.floor(position + 1e-9), 0, np.array(self.torus) - 2)
        else:
            first = np.floor(position + 0.5) - 1
        return first.astype(np.int64), position - first

    def nodes(self, first: NDArray, size: int) -> NDArray[np.int64]:
        """Flat indices (places, size²) of the neighbourhoods that start at `first`, x fastest."""
        up, across = np.divmod(np.arange(size * size), size)
        mx, my = self.torus
        return (first[:, 1:] + up) % my * mx + (first[:, :1] + across) % mx

    def neighbours(self, x: float, y: float, size: int) -> tuple[NDArray, NDArray]:
        """Map coordinates of the nodes that one place leans on."""
        first, _ = self.locate([x], [y], size)
        row, column = np.divmod(self.nodes(first, size)[0], self.torus[0])
        west, _, south, _ = self.padded_extent
        return west + column * self.spacing[0], south + row * self.spacing[1]
