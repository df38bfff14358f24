"""The standard element shapes. Gmsh, VTK, Medit and XDMF agree on their corners, up to orientation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Shape(NamedTuple):
    """`loops` lists the faces of a solid by its corners; any other shape is its own single loop."""

    dimension: int
    corners: int
    loops: tuple[tuple[int, ...], ...]

    @property
    def edge_count(self) -> int:
        return sum(map(len, self.loops)) // (1 if self.dimension == 2 else 2)

    def renumbered(self, *order: int) -> "Shape":
        return self._replace(loops=tuple(tuple(order[corner] for corner in loop) for loop in self.loops))


def polygon(sides: int) -> Shape:
    return Shape(2, sides, (tuple(range(sides)),))


def pyramid(sides: int) -> Shape:
    walls = [(i, (i + 1) % sides, sides) for i in range(sides)]
    return Shape(3, sides + 1, (tuple(reversed(range(sides))), *walls))


def prism(sides: int) -> Shape:
    walls = [(i, (i + 1) % sides, (i + 1) % sides + sides, i + sides) for i in range(sides)]
    return Shape(3, 2 * sides, (tuple(reversed(range(sides))), tuple(range(sides, 2 * sides)), *walls))


POINT = Shape(0, 1, ((0,),))
LINE = Shape(1, 2, ((0, 1),))
TRIANGLE, QUADRILATERAL = polygon(3), polygon(4)
TETRAHEDRON, PYRAMID = pyramid(3), pyramid(4)
WEDGE, HEXAHEDRON = prism(3), prism(4)
PIXEL, VOXEL = QUADRILATERAL.renumbered(0, 1, 3, 2), HEXAHEDRON.renumbered(0, 1, 3, 2, 4, 5, 7, 6)  # in lattice order

SURFACES = dict.fromkeys((3, 6, 10, 15), TRIANGLE) | dict.fromkeys((4, 8, 9), QUADRILATERAL)
SOLIDS = dict.fromkeys((4, 10), TETRAHEDRON) | dict.fromkeys((5, 13), PYRAMID)
SOLIDS |= dict.fromkeys((6, 15, 18), WEDGE) | dict.fromkeys((8, 20, 27), HEXAHEDRON)
BY_NODE_COUNT = {0: {1: POINT}, 1: dict.fromkeys((2, 3, 4, 5), LINE), 2: SURFACES, 3: SOLIDS}
"""For each dimension, the shape of an element with so many nodes."""


def corners_first(nodes: np.ndarray, corners: Sequence[int]) -> np.ndarray:
    """`nodes` (elements, nodes) with these columns first, and the others after them in their order."""
    return nodes[:, [*corners, *(column for column in range(nodes.shape[1]) if column not in corners)]]


def by_code(node_counts: dict[Shape, dict[int, int]]) -> dict[int, tuple[Shape, int]]:
    """The shape and the node count of each of a format's type numbers."""
    return {code: (shape, nodes) for shape, counts in node_counts.items() for code, nodes in counts.items()}
