"""The tetrahedron, pyramid, wedge and hexahedron, and how each is divided at the middles of its edges and sides."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np


@dataclass(frozen=True, eq=False)
class Shape:
    """`corners` are reference coordinates, and `sides` go anticlockwise as seen from outside.

    Each corner keeps a copy of half the size. `middle_parts` fill the rest: each corner of theirs is given as the two
    corners that it is halfway between. `powers` are those of the monomials that a curved one is blended from.
    """

    corners: list[tuple[int, int, int]]
    sides: list[tuple[int, ...]]
    middle_parts: list[str]
    powers: list[tuple[int, ...]]

    @cached_property
    def nodes(self) -> list[tuple[int, ...]]:
        """The vertices of the parts, as the corners that they are the mean of: corners, edges, sides and the centre."""
        edges = sorted({(min(pair), max(pair)) for side in self.sides for pair in round_pairs(side)})
        centre = [tuple(range(8))] if len(self.corners) == 8 else []
        return [(corner,) for corner in range(len(self.corners))] + edges + self.quadrilaterals + centre

    @property
    def quadrilaterals(self) -> list[tuple[int, ...]]:
        return [side for side in self.sides if len(side) == 4]

    @cached_property
    def shares(self) -> np.ndarray:
        """(nodes, corners)."""
        return np.array([np.isin(np.arange(len(self.corners)), node) / len(node) for node in self.nodes])

    @cached_property
    def parts(self) -> list[list[tuple[int, ...]]]:
        """The outward sides of each part, as nodes."""
        corners, places = np.array(self.corners), self.shares @ self.corners
        halves = [[(corner, other) for other in range(len(corners))] for corner in range(len(corners))]
        halves += [[(int(pair[0]), int(pair[1])) for pair in part.split()] for part in self.middle_parts]
        parts = []
        for pairs in halves:
            nodes = np.linalg.norm(corners[pairs].mean(axis=1)[:, None] - places, axis=2).argmin(axis=1)
            shape = next(shape for shape in SHAPES if len(shape.corners) == len(nodes))
            sides = [tuple(nodes[list(side)].tolist()) for side in shape.sides]
            is_outward = np.linalg.det(places[list(sides[0][:3])] - places[nodes].mean(axis=0)) > 0
            parts.append([side if is_outward else side[::-1] for side in sides])
        return parts

    @cached_property
    def faces(self) -> list[tuple[tuple[int, ...], int, int]]:
        """Those of the parts: their nodes, the first part, and the second or -1."""
        found: dict[frozenset[int], tuple[tuple[int, ...], int, int]] = {}
        for number, part in enumerate(self.parts):
            for side in part:
                key = frozenset(side)
                found[key] = (*found[key][:2], number) if key in found else (side, number, -1)
        return list(found.values())

    @cached_property
    def edges(self) -> tuple[np.ndarray, int]:
        """The parts' edges (e, 2), in both directions, and how many at the start of the list are on the surface."""
        outer = sorted(pair for side, _, second in self.faces if second < 0 for pair in round_pairs(side))
        every = {pair for part in self.parts for side in part for pair in round_pairs(side)}
        return np.array(outer + sorted(every - set(outer))), len(outer)

    @cached_property
    def edge_numbers(self) -> np.ndarray:
        """The place (nodes, nodes) in `edges` of each."""
        numbers = np.full((len(self.nodes),) * 2, -1)
        numbers[tuple(self.edges[0].T)] = np.arange(len(self.edges[0]))
        return numbers

    @cached_property
    def edge_blending(self) -> np.ndarray:
        """From the outer edges' displacements to the inner ones' (inner, outer); exact for the `powers`."""
        (edges, outer), along = self.edges, np.linspace(0, 1, 4)[:, None, None]
        starts, ends = (self.shares @ self.corners)[edges.T]
        values = ((starts + along * (ends - starts))[:, :, None] ** np.array(self.powers)).prod(axis=3)
        displacements = np.hstack(list((values - (1 - along) * values[0] - along * values[-1])[1:-1]))
        return np.linalg.lstsq(displacements[:outer].T, displacements[outer:].T, rcond=1e-10)[0].T

    @cached_property
    def centre_blending(self) -> np.ndarray:
        """A hexahedron's centre from its other nodes (26,), by Gordon and Hall's transfinite interpolation."""
        return np.array([{1: 1 / 8, 2: -1 / 4, 4: 1 / 2}[len(node)] for node in self.nodes[:-1]])


def round_pairs(loop: tuple[int, ...]) -> list[tuple[int, int]]:
    return list(zip(loop, loop[1:] + loop[:1], strict=True))


_CUBICS = list(product(range(4), repeat=3))
_QUADRATICS = [powers for powers in _CUBICS if sum(powers) <= 2]
TETRAHEDRON = Shape(
    [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)],
    [(0, 2, 1), (0, 1, 3), (1, 2, 3), (0, 3, 2)],
    ["01 23 02 03", "01 23 03 13", "01 23 13 12", "01 23 12 02"],
    _QUADRATICS,
)
PYRAMID = Shape(
    [(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0), (0, 0, 1)],
    [(0, 3, 2, 1), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    ["04 14 24 34 02", "01 04 14 02", "12 14 24 02", "23 24 34 02", "30 34 04 02"],
    _QUADRATICS,
)
WEDGE = Shape(
    [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (0, 1, 1)],
    [(0, 2, 1), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5), (3, 4, 5)],
    ["01 12 20 04 15 23", "04 15 23 34 45 53"],
    [(a, b, c) for a, b, c in _CUBICS if a + b <= (3 if c <= 1 else 2)],
)
HEXAHEDRON = Shape(
    [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)],
    [(0, 3, 2, 1), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7), (4, 5, 6, 7)],
    [],
    [powers for powers in _CUBICS if min(powers) <= 1],
)
SHAPES = (TETRAHEDRON, PYRAMID, WEDGE, HEXAHEDRON)
