"""A 2D mesh whose edges and cells can be split and joined one at a time."""

from collections.abc import Sequence

import numpy as np

from vemstokes.mesh.cutting.arcs import Arcs
from vemstokes.mesh.cutting.shapes import LevelSetFunction
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.ragged import Ragged

OUTSIDE = -1
WORKING_DEGREE = 24


class Pieces:
    """Edge e has the halves 2e and 2e + 1, which run opposite ways, so `half ^ 1` is a half's twin.

    points: the new vertices. starts, owners: each half's first vertex, and the piece on its left.
    carriers, faces: the level that each edge lies on, and the face of the mesh that it is part of, or -1.
    parents: the cell that each piece comes from. The cells and faces themselves keep their numbers.
    loops: the halves round each piece that has been looked at. The other pieces stay in the mesh's arrays.
    """

    def __init__(self, mesh: Mesh, levels: Sequence[LevelSetFunction]) -> None:
        self.mesh, self.levels = mesh, levels
        self.points: list[np.ndarray] = []
        self.starts: list[int] = mesh.faces.values.tolist()
        self.owners: list[int] = mesh.face_cells.ravel().tolist()
        self.carriers, self.faces = [-1] * mesh.face_count, list(range(mesh.face_count))
        self.parents = list(range(mesh.cell_count))
        self.loops: dict[int, list[int]] = {}
        self._cell_loops = mesh.cell_faces.with_values(2 * mesh.cell_faces.values + (mesh.outward_signs < 0))

    def point(self, vertex: int) -> np.ndarray:
        known = len(self.mesh.points)
        return self.mesh.points[vertex] if vertex < known else self.points[vertex - known]

    def ends(self, half: int) -> np.ndarray:
        return np.array([self.point(self.starts[half]), self.point(self.starts[half ^ 1])])

    def arcs(self, edges: Sequence[int], degree: int = WORKING_DEGREE) -> Arcs:
        ends = np.array([self.ends(2 * edge) for edge in edges]).reshape(-1, 2, 2)
        return Arcs.on(self.levels, np.array([self.carriers[edge] for edge in edges], dtype=int), ends, degree)

    def loop(self, piece: int) -> list[int]:
        if piece not in self.loops:
            self.loops[piece] = self._cell_loops[piece].tolist()
        return self.loops[piece]

    def all_loops(self, pieces: np.ndarray) -> Ragged:
        rows = np.arange(len(self.parents))
        rows[list(self.loops)] = self.mesh.cell_count + np.arange(len(self.loops))
        return Ragged.concatenate([self._cell_loops, Ragged.from_lists(list(self.loops.values()))]).take(rows[pieces])

    def split_edge(self, edge: int, point: np.ndarray) -> int:
        """End the edge at a new vertex, and return the edge that goes on from there."""
        vertex, halves = len(self.mesh.points) + len(self.points), (2 * edge, 2 * edge + 1)
        self.points.append(point)
        rest = self._add_edge(vertex, self.starts[halves[1]], self.carriers[edge], self.faces[edge])
        self.starts[halves[1]] = vertex
        for side, half in enumerate(halves):
            owner = self.owners[2 * rest + side] = self.owners[half]
            if owner != OUTSIDE:
                loop = self.loop(owner)
                loop.insert(loop.index(half) + 1 - side, 2 * rest + side)
        return rest

    def join_edges(self, first: int, second: int) -> None:
        """Extend a half over the one that follows it. The loops of solid pieces beyond them do not stay closed."""
        self.starts[first ^ 1] = self.starts[second ^ 1]
        if self.carriers[first // 2] != self.carriers[second // 2]:
            self.carriers[first // 2] = -1
        for half in (second, second ^ 1):
            if self.owners[half] != OUTSIDE:
                self.loop(self.owners[half]).remove(half)

    def split_piece(self, piece: int, start: int, end: int, carrier: int) -> int:
        """Add an edge between two of its vertices, and return it. The part on its right is a new piece."""
        edge, loop = self._add_edge(start, end, carrier, -1), self.loop(piece)
        vertices = [self.starts[half] for half in loop]
        first, count = vertices.index(start), (vertices.index(end) - vertices.index(start)) % len(loop)
        turned = loop[first:] + loop[:first]
        self.parents.append(self.parents[piece])
        self.assign(piece, [2 * edge, *turned[count:]])
        self.assign(len(self.parents) - 1, [2 * edge + 1, *turned[:count]])
        return edge

    def union(self, piece: int, other: int) -> list[int] | None:
        """The loop round two neighbours, unless it would touch itself or enclose a hole."""
        halves = [half for half in self.loop(piece) + self.loop(other) if self.owners[half ^ 1] not in (piece, other)]
        leaving = {self.starts[half]: half for half in halves}
        if len(leaving) < len(halves):
            return None
        loop = halves[:1]
        while (following := leaving[self.starts[loop[-1] ^ 1]]) != loop[0]:
            loop.append(following)
        return loop if len(loop) == len(halves) else None

    def assign(self, piece: int, loop: list[int]) -> None:
        self.loops[piece] = loop
        for half in loop:
            self.owners[half] = piece

    def _add_edge(self, start: int, end: int, carrier: int, face: int) -> int:
        self.starts += [start, end]
        self.owners += [OUTSIDE, OUTSIDE]
        self.carriers.append(carrier)
        self.faces.append(face)
        return len(self.faces) - 1
