"""The shape of curved faces: each is one smooth patch over its edge, triangle or quadrilateral.

A patch has the parameter s in [0, 1] in 2D. In 3D it has (s, t), and the face's vertices lie at (0, 0), (1, 0), (1, 1)
and (0, 1); a triangle repeats its last vertex, so its side t = 1 is a point.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property, reduce

import numpy as np
from numpy.polynomial import legendre

from vemstokes.mesh.ragged import Ragged

FEWEST_CURVED_POINTS = {2: 14, 3: 8}


@dataclass(frozen=True, eq=False)
class Curves:
    """The curved `faces` (c,), in increasing order, and their `displacements` (c, nodes, d).

    A displacement counts from the (bi)linear patch through the vertices. It is the polynomial of `degree` in each
    parameter with these values at `tensor_grid(lobatto(degree), d - 1)`. A quadrilateral that is not planar is curved,
    even with no bulge. Faces that share an edge give it one shape, so all faces at a bent edge are curved.

    Refinement in 3D leaves hanging vertices on the sides of patches. `stations` (c, longest loop) then say where each
    vertex is: the number of its side plus its share of the way along it. They start at 0, and -1 pads a row.
    """

    faces: np.ndarray
    displacements: np.ndarray
    stations: np.ndarray | None = None

    @classmethod
    def on_loops(
        cls, faces: np.ndarray, displacements: np.ndarray, loops: Ragged, stations: np.ndarray | None
    ) -> Curves:
        """Given the faces' `loops`, and the `stations` (values,) of their vertices."""
        if stations is None or not (stations % 1).any():
            return cls(faces, displacements)
        entries, is_true = loops.with_values(np.arange(len(stations))).padded()
        return cls(faces, displacements, np.where(is_true, stations[entries], -1))

    def stations_of(self, loops: Ragged, faces: np.ndarray) -> np.ndarray:
        """Those of all vertices of curved faces (n,), face after face."""
        if self.stations is None:
            entries = loops.positions(faces)
            return (entries.values - loops.offsets[faces][entries.rows]).astype(float)
        stations = self.stations[np.searchsorted(self.faces, faces)]
        return stations[stations >= 0]

    def corners_of(self, loops: Ragged, faces: np.ndarray) -> Ragged:
        """The loops of curved faces (n,) without their hanging vertices."""
        return loops.take(faces).keep(self.stations_of(loops, faces) % 1 == 0)

    def take(self, rows: np.ndarray, faces: np.ndarray) -> Curves:
        """Some `rows`, as those of other `faces`."""
        return Curves(faces, self.displacements[rows], None if self.stations is None else self.stations[rows])

    @property
    def degree(self) -> int:
        return round(self.displacements.shape[1] ** (1 / (self.displacements.shape[2] - 1))) - 1

    @property
    def rule_order(self) -> int:
        """The Gauss points along each direction of a face, for its measure and for its means.

        With one rule for both, a uniform pressure exerts no force on a closed surface, however large it is.
        """
        return max(self.degree + 2, FEWEST_CURVED_POINTS[self.displacements.shape[2]])

    def displacements_at(self, faces: np.ndarray, parameters: np.ndarray, along: int | None = None) -> np.ndarray:
        """Those (n, q, d) of curved faces (n,) at `parameters` (d - 1, q), or their derivatives `along` a parameter."""
        return _apply(lagrange(self.degree, parameters, along), self.displacements[np.searchsorted(self.faces, faces)])


@dataclass(frozen=True)
class Surface:
    """q points on each of n faces: `spokes` (n, q, d) from `anchors` (n, d), and d - 1 `tangents` (n, q, d)."""

    anchors: np.ndarray
    spokes: np.ndarray
    tangents: tuple[np.ndarray, ...]

    @property
    def points(self) -> np.ndarray:
        return self.anchors[:, None] + self.spokes

    @cached_property
    def areas(self) -> np.ndarray:
        """The normal out of the face's first cell times the Jacobian (n, q, d)."""
        return np.cross(*self.tangents) if len(self.tangents) == 2 else self.tangents[0][..., ::-1] * [1, -1]


def sample(points: np.ndarray, loops: Ragged, curves: Curves, faces: np.ndarray, parameters: np.ndarray) -> Surface:
    """The curved faces (n,) of a mesh with these points and face `loops`, at `parameters` (d - 1, q)."""
    corners = points[patch_corners(curves.corners_of(loops, faces), np.arange(len(faces)), points.shape[1])]
    spokes = corners - corners[:, :1]

    def at(along: int | None) -> np.ndarray:
        return _apply(lagrange(1, parameters, along), spokes) + curves.displacements_at(faces, parameters, along)

    return Surface(corners[:, 0], at(None), tuple(map(at, range(len(parameters)))))


def _apply(matrix: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """`matrix @ nodes` (n, q, d) as one large product, which is several times as fast as n thin ones."""
    return np.tensordot(nodes, matrix, (1, 1)).swapaxes(1, 2)


def patch_corners(loops: Ragged, faces: np.ndarray, dimension: int) -> np.ndarray:
    """The vertices (n, 2 or 4) of edges, triangles or quadrilaterals, in the order of `tensor_grid([0, 1], d - 1)`."""
    places = np.array([0, 1] if dimension == 2 else [0, 3, 1, 2])
    return loops.values[loops.offsets[faces, None] + np.minimum(places, loops.counts[faces, None] - 1)]


def patch_parameters(shares: np.ndarray) -> np.ndarray:
    """The places (d - 1, q) on a face's patch of the points with these `shares` (q, vertices) of its vertices."""
    first, second, *others = shares.T
    if not others:
        return second[None]
    if len(others) == 1:
        return np.stack([second / np.where(others[0] < 1, first + second, 1), others[0]])
    return np.stack([second + others[0], others[0] + others[1]])


@cache
def lobatto(degree: int) -> np.ndarray:
    """The Gauss-Lobatto nodes (degree + 1,) on [0, 1]."""
    inner = legendre.Legendre.basis(degree).deriv().roots().real
    return (np.concatenate([[-1], (inner - inner[::-1]) / 2, [1]]) + 1) / 2


def tensor_grid(line: np.ndarray, variables: int) -> np.ndarray:
    """All combinations (variables, len(line)^variables), with the last variable running fastest."""
    return np.stack(np.meshgrid(*[line] * variables, indexing="ij")).reshape(variables, -1)


@cache
def gauss_grid(order: int, variables: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss points (variables, q) and weights (q,) on the unit interval or square."""
    nodes, weights = legendre.leggauss(order)
    return tensor_grid((nodes + 1) / 2, variables), tensor_grid(weights / 2, variables).prod(axis=0)


def lagrange(degree: int, parameters: np.ndarray, along: int | None = None) -> np.ndarray:
    """The matrix (q, nodes) from values at the Lobatto grid to those at `parameters` (variables, q), or to a slope."""
    factors = [
        legendre.legvander(2 * values - 1, degree - (axis == along)) @ _in_legendre(degree, int(axis == along))
        for axis, values in enumerate(parameters)
    ]
    return reduce(lambda first, second: (first[:, :, None] * second[:, None]).reshape(len(first), -1), factors)


@cache
def _in_legendre(degree: int, derivative: int) -> np.ndarray:
    """The Legendre coefficients of the Lagrange polynomials on the Lobatto nodes, or of their derivatives."""
    return legendre.legder(np.linalg.inv(legendre.legvander(2 * lobatto(degree) - 1, degree)), derivative, scl=2)


def tiles(count: int, dimension: int) -> tuple[np.ndarray, np.ndarray]:
    """A patch in `count` parts along each side: parameters (d - 1, q), and its segments or triangles (tiles, d)."""
    parameters = tensor_grid(np.linspace(0, 1, count + 1), dimension - 1)
    node = np.arange(parameters.shape[1]).reshape((count + 1,) * (dimension - 1))
    if dimension == 2:
        return parameters, np.stack([node[:-1], node[1:]], axis=1)
    squares = np.stack([node[:-1, :-1], node[1:, :-1], node[1:, 1:], node[:-1, 1:]], axis=2).reshape(-1, 4)
    return parameters, squares[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def edge_parameters(corners: int, side: int, along: np.ndarray) -> np.ndarray:
    """The parameters (2, q) of the points `along` (q,) a side of a triangle or quadrilateral, from its first vertex."""
    zeros = np.zeros(len(along))
    square = [(along, zeros), (zeros + 1, along), (1 - along, zeros + 1), (zeros, 1 - along)]
    return np.stack(square[3 if (corners, side) == (3, 2) else side])


@cache
def blending(corners: int, side: int, degree: int) -> np.ndarray:
    """From a side's bulge at the Lobatto nodes to a displacement (nodes, degree + 1) that is zero on the other sides.

    It is a polynomial of the same degree over the face, which keeps the face as smooth as the side.
    """
    s, t = tensor_grid(lobatto(degree), 2)
    if corners == 4:
        along, share = [(s, 1 - t), (t, s), (1 - s, t), (1 - t, 1 - s)][side]
    else:
        start, end = np.roll([(1 - s) * (1 - t), s * (1 - t), t], -side, axis=0)[:2]
        along = (1 + end - start) / 2
        share = start * end / np.maximum(along * (1 - along), np.finfo(float).tiny)
    return share[:, None] * lagrange(degree, along[None])
