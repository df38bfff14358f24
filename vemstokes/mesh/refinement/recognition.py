"""Which cells are standard shapes, though their edges have hanging vertices and their sides may be in four parts.

The mesh alone tells, so it makes no difference whether it was refined here or read from a file.
"""

from dataclasses import dataclass

import numpy as np

from vemstokes.mesh.geometry.polygons import vector_areas
from vemstokes.mesh.loops import dot, norm
from vemstokes.mesh.refinement.editable import ROUND_OFF, EditableMesh
from vemstokes.mesh.refinement.shapes import HEXAHEDRON, SHAPES, TETRAHEDRON, Shape, round_pairs

_TURNS = np.array([[0, 1, 2, 3], [0, 2, 3, 1], [0, 3, 1, 2]])
"""The orders of a tetrahedron's corners that put each pair of opposite edges at 01 and 23."""


@dataclass(frozen=True)
class Outlines:
    """n faces as triangles or quadrilaterals: `sizes` (n,) is 3 or 4, and 0 for any other face.

    `corners` and `middles` (n, 4) are entries of the mesh's loops; a middle is -1 where the side after that corner has
    no vertex there. `can_split` (n,) if all such sides have no vertex at all. `stations` are for all entries.
    """

    sizes: np.ndarray
    corners: np.ndarray
    middles: np.ndarray
    can_split: np.ndarray
    stations: np.ndarray

    @classmethod
    def of(cls, mesh: EditableMesh, faces: np.ndarray) -> "Outlines":
        entries = mesh.loops.positions(faces)
        rows, following, loops = entries.rows, entries.successors, mesh.loops.take(faces)
        points, stations = mesh.points[loops.values], mesh.stations[entries.values]
        is_curved, noise = mesh.curve_rows[faces][rows] >= 0, ROUND_OFF * norm(points)
        after, before = points[following] - points, np.empty_like(points)
        before[following] = after
        turns, lengths = np.cross(before, after), (norm(before), norm(after))
        is_bent = norm(turns) > 1e-9 * lengths[0] * lengths[1] + noise * (lengths[0] + lengths[1])
        is_reflex = is_bent & ~is_curved & (dot(turns, vector_areas(mesh.points, loops)[rows]) < 0)
        is_corner = np.where(is_curved, stations % 1 == 0, is_bent)
        sizes = entries.sum(is_corner.astype(int))
        sizes[(sizes < 3) | (sizes > 4) | (entries.sum(is_reflex) > 0)] = 0

        passed, counts = np.cumsum(is_corner), np.maximum(sizes, 1)[rows]
        sides = (passed - (passed - is_corner)[entries.offsets[:-1]][rows] - 1) % counts
        corners, middles = np.zeros((len(faces), 4), dtype=int), np.full((len(faces), 4), -1)
        corners[rows[is_corner], sides[is_corner]] = np.flatnonzero(is_corner)
        hanging = np.flatnonzero(~is_corner & (sizes[rows] > 0))
        face, side = rows[hanging], sides[hanging]
        start, end = points[corners[face, side]], points[corners[face, (side + 1) % sizes[face]]]
        length, shares = norm(end - start), np.zeros(len(rows))
        shares[hanging] = np.where(is_curved[hanging], stations[hanging] % 1, norm(points[hanging] - start) / length)
        # Halving gives binary fractions, which are kept exact.
        rounded = np.round(shares[hanging] * 256) / 256
        is_binary = (np.abs(shares[hanging] - rounded) < 1e-9 + noise[hanging] / length) & (rounded % 1 > 0)
        shares[hanging[is_binary]] = rounded[is_binary]
        is_middle = shares[hanging] == 0.5
        middles[face[is_middle], side[is_middle]] = entries.values[hanging[is_middle]]
        can_split = sizes > 0
        can_split[face[middles[face, side] < 0]] = False
        everywhere = np.zeros(len(mesh.stations))
        everywhere[entries.values] = sides + shares
        return cls(sizes, entries.values[corners], middles, can_split, everywhere)


class StandardCells:
    """The standard shapes among some `cells` (n,).

    For each face of each cell: its cell's place in `rows`, its number in `faces`, its column of `face_cells` in
    `columns`, its place among the `outlines` in `places`, its outward corners in `vertices` (.., 4), and whether it
    `is_whole` side. `found` has, for each shape, the rows (m,) and their nodes (m, nodes), with -1 for those not there.
    """

    def __init__(self, mesh: EditableMesh, cells: np.ndarray) -> None:
        self._mesh, self._count = mesh, len(cells)
        self.rows, self.faces, self.columns = mesh.sides(cells)
        partners = mesh.partners()[self.faces]
        distinct, places = np.unique(np.stack([self.faces, partners]), return_inverse=True)
        self.outlines, (self.places, opposite) = Outlines.of(mesh, distinct), places.reshape(2, -1)
        self.sizes = self.outlines.sizes[self.places]
        self._can_split = self.outlines.can_split[self.places] & self.outlines.can_split[opposite]
        size, steps, is_second = np.maximum(self.sizes, 1)[:, None], np.arange(4), self.columns[:, None] == 1
        self.corner_order = np.where(is_second, -steps, steps) % size
        self.side_order = np.where(is_second, -steps - 1, steps) % size
        self.vertices = mesh.loops.values[self.outlines.corners[self.places[:, None], self.corner_order]]
        middles = self.outlines.middles[self.places[:, None], self.side_order]
        self._middles = np.where(middles < 0, -1, mesh.loops.values[middles])
        self._link_corners(self._find_corners())
        self.found = {shape: self._match(shape) for shape in SHAPES}
        self.is_standard = np.zeros(len(cells), dtype=bool)
        for rows, _ in self.found.values():
            self.is_standard[rows] = True

    def _find_corners(self) -> np.ndarray:
        """Each of `vertices` as a corner of its cell, from 0 to 7, or -1.

        With the angles of regular polygons, those round a vertex add up to a full turn unless it is a corner.
        """
        mesh, size = self._mesh, len(self._mesh.points)
        entries = mesh.loops.positions(self.faces)
        keys, spots = np.unique(self.rows[entries.rows] * size + mesh.loops.values[entries.values], return_inverse=True)
        angles = np.where(self.outlines.stations[entries.values] % 1, 180, 30 * (self.sizes[entries.rows] - 1))
        is_corner = np.bincount(spots, angles) < 360
        rows, vertices = np.divmod(keys[is_corner], size)
        self._corner_counts = np.bincount(rows, minlength=self._count)
        self._corner_counts[self.rows[self.sizes == 0]] = 0
        ranks, numbers = np.minimum(np.arange(len(rows)) - np.searchsorted(rows, rows), 7), np.full(len(keys) + 1, -1)
        self._corners = np.zeros((self._count, 8), dtype=int)
        self._corners[rows, ranks], numbers[np.flatnonzero(is_corner)] = vertices, ranks
        numbers = numbers[np.searchsorted(keys, self.rows[:, None] * size + self.vertices)]
        return np.where(np.arange(4) < self.sizes[:, None], numbers, -1)

    def _link_corners(self, numbers: np.ndarray) -> None:
        """List the edges of each side, from corner to corner. The quarter at a corner reaches only to the middle."""
        held = (numbers >= 0).sum(axis=1)
        self.is_whole = held == self.sizes
        is_part = (held == 1) | ((held == 0) & (self.sizes == 3))
        self._corner_counts[self.rows[~(is_part | (self.is_whole & self._can_split))]] = 0
        side, place = np.nonzero((numbers >= 0) & (self._corner_counts[self.rows, None] > 0))
        rows, sizes, starts, is_whole = self.rows[side], self.sizes[side], numbers[side, place], self.is_whole[side]
        around = side[:, None], (place[:, None] + [-1, 1]) % sizes[:, None]
        ends, parts = numbers[around], np.flatnonzero(~is_whole)
        keys = rows[parts, None] * len(self._mesh.points) + self.vertices[around][parts]
        spots = np.unique(keys, return_inverse=True)[1].reshape(-1, 2)
        low, high = np.full(spots.size, 7), np.zeros(spots.size, dtype=int)
        np.minimum.at(low, spots.ravel(), starts[parts].repeat(2))
        np.maximum.at(high, spots.ravel(), starts[parts].repeat(2))
        ends[parts] = (low + high)[spots] - starts[parts, None]

        self._next = np.zeros((self._count, 8, 8), dtype=np.int8)
        self._next[rows, ends[:, 0], starts] = ends[:, 1]
        self._edges = np.full((self._count, 8, 8), -1, dtype=np.int32)
        self._edges[rows, starts, ends[:, 1]] = np.arange(len(rows))
        middles = np.where(is_whole, self._middles[side, place], self.vertices[around][:, 1])
        centres = np.where(is_whole | (sizes == 3), -1, self.vertices[side, (place + 2) % 4])
        facts = np.stack([sizes, np.where(is_whole, self.faces[side], -1), centres, middles], axis=1)
        self._facts = np.vstack([facts, [0, -1, -1, -1]])

    def _match(self, shape: Shape) -> tuple[np.ndarray, np.ndarray]:
        rows = np.flatnonzero(self._corner_counts == len(shape.corners))
        if not len(rows):
            return rows, np.empty((0, len(shape.nodes)), dtype=int)
        order = self._walk(shape, rows)
        nodes, is_match, face_counts = self._nodes(shape, rows, order)
        is_match &= (np.sort(order, axis=1) == np.arange(order.shape[1])).all(axis=1)
        is_match &= face_counts == np.bincount(self.rows)[rows]
        if not len(self._mesh.displacements):
            is_match &= self._stays_flat(shape, nodes)
        return rows[is_match], nodes[is_match]

    def _walk(self, shape: Shape, rows: np.ndarray) -> np.ndarray:
        """Which of each cell's corners (m, corners) are the shape's, found side by side from one edge."""
        order, first = np.zeros((len(rows), len(shape.corners)), dtype=int), list(shape.sides[0][:2])
        is_start = self._facts[self._edges[rows].reshape(-1, 64), 0] == len(shape.sides[0])
        order[:, first], known = np.transpose(np.divmod(is_start.argmax(axis=1), 8)), set(first)
        for side in shape.sides:
            for a, b, c in zip(2 * side, (2 * side)[1:], (2 * side)[2:], strict=False):
                if {a, b} <= known and c not in known:
                    order[:, c] = self._next[rows, order[:, a], order[:, b]]
                    known.add(c)
        if shape is TETRAHEDRON:  # the shortest diagonal keeps the parts in shape, however often they are cut
            corners = self._mesh.points[self._corners[rows[:, None], order]]
            lengths = norm(np.array([1, 1, -1, -1]) @ (corners - corners[:, :1])[:, _TURNS]) * [1, 1.0001, 1.0002]
            order = np.take_along_axis(order, _TURNS[lengths.argmin(axis=1)], axis=1)
        return order

    def _nodes(self, shape: Shape, rows: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The nodes (m, nodes), whether the sides agree on them (m,), and how many faces (m,) those sides have."""
        nodes, is_match = np.full((len(rows), len(shape.nodes)), -1), np.ones(len(rows), dtype=bool)
        nodes[:, : order.shape[1]], face_counts = self._corners[rows[:, None], order], np.zeros(len(rows), dtype=int)
        for side in shape.sides:
            starts, ends = (order[:, list(corners)] for corners in zip(*round_pairs(side), strict=True))
            facts, twins = (self._facts[self._edges[rows[:, None], a, b]] for a, b in ((starts, ends), (ends, starts)))
            is_match &= (facts[:, 0, 0] == len(side)) & (facts[:, :, :3] == facts[:, :1, :3]).all(axis=(1, 2))
            is_match &= (facts[:, :, 3] == twins[:, :, 3]).all(axis=1)
            face_counts += np.where(facts[:, 0, 1] < 0, 4, 1)
            nodes[:, [shape.nodes.index((min(pair), max(pair))) for pair in round_pairs(side)]] = facts[:, :, 3]
            if len(side) == 4:
                nodes[:, shape.nodes.index(side)] = facts[:, 0, 2]
        return nodes, is_match, face_counts

    def _stays_flat(self, shape: Shape, nodes: np.ndarray) -> np.ndarray:
        """Which cells (m,) have their nodes in place, and would get planar inner faces. A flat mesh should stay so."""
        points = self._mesh.points[nodes]
        places = shape.shares @ points[:, : len(shape.corners)]
        slack = 1e-9 * norm(np.ptp(places, axis=1)) + ROUND_OFF * norm(places[:, 0])
        is_flat = ((nodes < 0) | (norm(points - places) <= slack[:, None])).all(axis=1)
        if shape is HEXAHEDRON:
            is_flat &= ~is_warped(places[:, [face for face, _, second in shape.faces if second >= 0]]).any(axis=1)
        return is_flat


def is_warped(corners: np.ndarray) -> np.ndarray:
    """Which quadrilaterals (..., 4, 3) are not planar."""
    first, second = corners[..., 2, :] - corners[..., 0, :], corners[..., 3, :] - corners[..., 1, :]
    normals, slack = np.cross(first, second), 1e-12 * norm(first) + ROUND_OFF * norm(corners[..., 0, :])
    return np.abs(dot(normals, corners[..., 1, :] - corners[..., 0, :])) > slack * norm(normals)
