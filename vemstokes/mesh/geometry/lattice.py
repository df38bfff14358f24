"""Segments, triangles, quadrilaterals, tetrahedra and hexahedra, each cut into smaller ones of its kind."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from vemstokes.mesh.curved.curves import tensor_grid
from vemstokes.mesh.ragged import Ragged

_CUBE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]])


@dataclass(frozen=True)
class Lattice:
    """Nodes as whole `weights` (q, corners) of a shape's corners, and `pieces` (p, corners) oriented like the shape.

    Each node's weights sum to the cube of the number of parts along a side, whatever the shape.
    """

    weights: np.ndarray
    pieces: np.ndarray

    @property
    def shares(self) -> np.ndarray:
        return self.weights / self.weights[0].sum()

    def pieces_of(self, nodes: np.ndarray) -> np.ndarray:
        """The pieces (n p, corners) of n shapes whose nodes have the numbers (n, q)."""
        return nodes[:, self.pieces].reshape(-1, self.pieces.shape[1])


def lattice(dimension: int, corners: int, count: int) -> Lattice:
    """`count` parts along each side of a simplex, or of a box with its corners in VTK's order."""
    nodes = tensor_grid(np.arange(count + 1), dimension).T
    starts, strides = nodes[(nodes < count).all(axis=1), None], (count + 1) ** np.arange(dimension)[::-1]
    if corners > dimension + 1:
        box = _CUBE[:corners, :dimension]
        weights = np.where(box, nodes[:, None], count - nodes[:, None]).prod(axis=2)
        return Lattice(weights * count ** (3 - dimension), (starts + box) @ strides)
    # Freudenthal's division: each path across a small box is a simplex, and those in x >= y >= z fill the large one.
    steps = np.eye(dimension, dtype=int)[list(permutations(range(dimension)))]
    paths = np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
    is_mirrored = np.linalg.det(steps) < 0
    paths[is_mirrored, :2] = paths[is_mirrored, 1::-1]
    pieces = ((starts[:, None] + paths) @ strides).reshape(-1, corners)
    weights = -np.diff(nodes, prepend=count, append=0)
    is_inside = weights.min(axis=1) >= 0
    return Lattice(weights[is_inside] * count**2, (np.cumsum(is_inside) - 1)[pieces[is_inside[pieces].all(axis=1)]])


def label_nodes(blocks: Iterable[tuple[np.ndarray, Lattice]]) -> tuple[np.ndarray, np.ndarray]:
    """Number the nodes of shapes with the vertices (n, corners), so that neighbours share those where they meet.

    Returns each node's number, shape after shape, and each number's first node. No coordinates are compared, so the
    two sides of a slit stay apart.
    """
    names = []
    for vertices, cut in blocks:
        terms = vertices[:, None] * (cut.weights[0].sum() + 1) + cut.weights
        is_used = np.broadcast_to(cut.weights > 0, terms.shape)
        names.append(Ragged.from_counts(is_used.sum(axis=2).ravel(), terms[is_used]))
    return Ragged.concatenate(names).label_sets()
