"""The edges of a 3D mesh: which of them may bend, and bending them with all their faces."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vemstokes.mesh.curved.curves import Curves, blending, edge_parameters, gauss_grid, lagrange, lobatto
from vemstokes.mesh.curved.tangles import is_held_face
from vemstokes.mesh.loops import dot, members, norm, unit
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.topology import ridges

SQUEEZE = 0.35
"""The share of its thickness that a layer gives up to the bulge of one of its edges."""
NEEDLE = 0.25
"""A triangle belongs to a layer if one side is shorter than this share of the others."""


class Edges:
    """For each side of each face: its face in `owners` (n,), its number in `sides` (n,), and its edge in `labels` (n,).

    The displacements (edges, degree + 1, 3) of edges are given at the Lobatto nodes, from the lower vertex on.
    """

    def __init__(self, mesh: Mesh, faces: np.ndarray | None = None) -> None:
        """Those of some `faces` (f,), in increasing order, or of all."""
        self._mesh = mesh
        self.owners, self._ends, self.labels = ridges(mesh, np.arange(mesh.face_count) if faces is None else faces)
        self.sides = np.arange(len(self.owners)) - np.searchsorted(self.owners, self.owners)
        self.count = self.labels.max() + 1

    def freedom(self) -> tuple[np.ndarray, np.ndarray]:
        """Which edges (edges,) may bend with no change to the domain, and the normal (edges, 3) that they must avoid.

        The normal is zero inside the fluid. An edge within a flat wall or interface may bend in its plane, as it must
        where layers of cells end there.
        """
        mesh, is_held = self._mesh, is_held_face(self._mesh)[self.owners]
        faces, edges = self.owners[is_held], self.labels[is_held]
        order = np.argsort(edges, kind="stable")
        order = order[np.bincount(edges)[edges[order]] == 2]
        pairs, planes = faces[order].reshape(-1, 2), mesh.face_geometry.normals
        is_alike = norm(np.cross(*planes[pairs.T])) < 1e-9
        if mesh.curves is not None:
            curved = mesh.curves.faces
            spokes = mesh.surface(curved, gauss_grid(mesh.curves.degree + 1, 2)[0]).spokes
            is_plane = np.abs(dot(spokes, planes[curved, None])).max(axis=1) <= 1e-9 * norm(spokes).max(axis=1)
            is_alike &= ~np.isin(pairs, curved[~is_plane]).any(axis=1)
        for group in mesh.boundaries:
            is_alike &= np.isin(pairs, group.members).sum(axis=1) != 1
        is_free, normals, sliding = ~members(self.count, edges), np.zeros((self.count, 3)), edges[order[::2]][is_alike]
        is_free[sliding], normals[sliding] = True, planes[pairs[is_alike, 0]]
        is_free[self.labels[mesh.faces.counts[self.owners] > 4]] = False  # such a face cannot bend
        return is_free, normals

    def displacements(self) -> np.ndarray:
        curves = self._mesh.curves
        assert curves is not None
        displacements = np.zeros((self.count, curves.degree + 1, 3))
        for count, side, rows in self._kinds(self._mesh.is_curved_face[self.owners]):
            along = curves.displacements_at(self.owners[rows], edge_parameters(count, side, lobatto(curves.degree)))
            displacements[self.labels[rows]] = self._turned(along, rows)
        return displacements * (norm(displacements).max(axis=1) > 1e-14 * self._mesh.extent)[:, None, None]

    def bent(self, moves: np.ndarray) -> Curves:
        """The mesh's curves once `moves` are added to the displacements of its edges."""
        mesh, curves, has_moved = self._mesh, self._mesh.curves, norm(moves).max(axis=1)[self.labels] > 0
        assert curves is not None
        faces = np.union1d(curves.faces, self.owners[has_moved])
        displacements = np.zeros((len(faces), *curves.displacements.shape[1:]))
        displacements[mesh.is_curved_face[faces]] = curves.displacements
        self.spread(moves, faces, displacements, has_moved)
        return Curves(faces, displacements)

    def spread(self, moves: np.ndarray, faces: np.ndarray, nodes: np.ndarray, mask: np.ndarray | bool = True) -> None:
        """Add the edges' `moves` to the `nodes` (f, nodes, 3) of `faces` (f,), from the sides in `mask` (n,)."""
        for count, side, rows in self._kinds(mask):
            along = self._turned(moves[self.labels[rows]], rows)
            nodes[np.searchsorted(faces, self.owners[rows])] += blending(count, side, moves.shape[1] - 1) @ along

    def points(self, faces: np.ndarray, nodes: np.ndarray, degree: int) -> np.ndarray:
        """Those (edges, degree + 1, 3) on the edges of `faces` (f,) with these `nodes` (f, nodes, 3)."""
        starts, ends = self._mesh.points[np.sort(self._ends, axis=1).T][:, :, None]
        points = np.zeros((self.count, degree + 1, 3))
        points[self.labels] = starts + (ends - starts) * lobatto(degree)[:, None]
        for count, side, rows in self._kinds():
            along = lagrange(degree, edge_parameters(count, side, lobatto(degree)))
            points[self.labels[rows]] = self._turned(along @ nodes[np.searchsorted(faces, self.owners[rows])], rows)
        return points

    def with_bent_layers(self, cells: np.ndarray) -> Mesh:
        """The mesh in which thin layers of cells follow the walls of these cells.

        A bent edge hands its shape on across each face that it crowds, less what that one can take up.
        """
        mesh, displacements, (is_free, normals) = self._mesh, self.displacements(), self.freedom()
        assert mesh.curves is not None
        (rows, across), places = self._opposite_sides(), np.linspace(0.05, 0.95, 7)[None]
        at_places = lagrange(mesh.curves.degree, places)
        is_front = ~is_free & members(self.count, self.labels[np.isin(self.owners, mesh.cell_faces.take(cells).values)])
        moves = np.zeros_like(displacements)
        while (is_chosen := is_front[self.labels[rows]] & is_free[self.labels[across]]).any():
            near, far = rows[is_chosen], across[is_chosen]
            shapes = self._turned((displacements + moves)[self.labels[near]], near)[:, ::-1]
            changes = shapes - self._turned(displacements[self.labels[far]], far)
            steps = mesh.points[self._ends[far, ::-1]] - mesh.points[self._ends[near]]
            along = unit(np.subtract(*mesh.points[self._ends[near].T]))[:, None]
            gaps = lagrange(1, places) @ (steps - dot(steps, along)[..., None] * along)[:, ::-1]
            squeezes = (dot(at_places @ changes, gaps) / dot(gaps, gaps)).max(axis=1)
            is_crowded = squeezes > 2 * SQUEEZE
            far, changes = far[is_crowded], changes[is_crowded] * (1 - SQUEEZE / squeezes[is_crowded, None, None])
            planes = normals[self.labels[far], None]
            moves[self.labels[far]] = self._turned(changes - dot(changes, planes)[..., None] * planes, far)
            is_front = members(self.count, self.labels[far])
            is_free = is_free & ~is_front
        return replace(mesh, curves=self.bent(moves)) if moves.any() else mesh

    def _opposite_sides(self) -> tuple[np.ndarray, np.ndarray]:
        """Pairs (p,) of sides that face each other, both ways: in quadrilaterals, and in triangles that are needles."""
        loops, lengths = self._mesh.faces, norm(np.subtract(*self._mesh.points[self._ends.T]))
        following, counts = loops.successors, loops.counts[self.owners]
        third = following[following]
        quads = np.flatnonzero(counts == 4)
        needles = np.flatnonzero((counts == 3) & (lengths[third] < NEEDLE * lengths))
        return (
            np.concatenate([quads, needles, following[needles]]),
            np.concatenate([third[quads], following[needles], needles]),
        )

    def _kinds(self, mask: np.ndarray | bool = True) -> Iterator[tuple[int, int, np.ndarray]]:
        """For each side of a triangle and of a quadrilateral, those of the sides in `mask` (n,) that are such."""
        counts = self._mesh.faces.counts[self.owners]
        for count in (3, 4):
            for side in range(count):
                yield count, side, np.flatnonzero(mask & (counts == count) & (self.sides == side))

    def _turned(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Between a face's direction along these sides and the one that all faces agree on."""
        return np.where(np.greater(*self._ends[rows].T)[:, None, None], values[:, ::-1], values)
