"""Cutting standard shapes, flat or curved, at the middles of their edges and sides."""

from functools import cache

import numpy as np

from vemstokes.mesh.curved.curves import blending, edge_parameters, lagrange, lobatto, patch_parameters, tensor_grid
from vemstokes.mesh.loops import norm
from vemstokes.mesh.ragged import Ragged
from vemstokes.mesh.refinement.editable import EditableMesh
from vemstokes.mesh.refinement.recognition import Outlines, StandardCells, is_warped
from vemstokes.mesh.refinement.shapes import HEXAHEDRON, Shape


def cut_standard(mesh: EditableMesh, cells: np.ndarray) -> np.ndarray:
    """Cut those of the cells (n,) that are standard shapes, and say which (n,) they were.

    No face may be a whole side of one of them and a quarter of a side of another.
    """
    before = StandardCells(mesh, cells)
    faces = before.faces[before.is_whole & before.is_standard[before.rows]]
    if len(faces):
        _quarter_faces(mesh, np.union1d(faces, mesh.partners()[faces]))
    after = StandardCells(mesh, cells)
    for shape, (rows, nodes) in after.found.items():
        if len(rows):
            _Division(mesh, after, shape, rows, nodes).apply(cells[rows])
    return after.is_standard


def _quarter_faces(mesh: EditableMesh, faces: np.ndarray) -> None:
    _halve_sides(mesh, faces)
    outlines, blocks = Outlines.of(mesh, faces), []
    for size in np.unique(outlines.sizes).tolist():
        rows = np.flatnonzero(outlines.sizes == size)
        chosen, corners, middles = faces[rows], outlines.corners[rows, :size], outlines.middles[rows, :size]
        if size == 4:
            centres = mesh.add_points(_points_on(mesh, chosen, corners, np.full((1, 4), 0.25))[:, 0])
        for corner in range(size):
            arcs = mesh.arcs(chosen, middles[:, corner - 1], middles[:, corner])
            vertices, stations = mesh.loops.values[arcs.values], (outlines.stations[arcs.values] - corner + 0.5) % size
            if size == 4:
                vertices, stations = (
                    np.insert(vertices, arcs.offsets[1:], centres),
                    np.insert(stations, arcs.offsets[1:], 1.5),
                )
            loops = Ragged.from_counts(arcs.counts + size - 3, vertices)
            blocks.append((chosen, loops, 2 * stations, _restrict(mesh, chosen, _quarters(size)[corner])))
        if size == 3:
            loops, stations = Ragged.from_matrix(mesh.loops.values[middles]), np.tile(np.arange(3.0), len(rows))
            blocks.append((chosen, loops, stations, _restrict(mesh, chosen, _quarters(3)[3])))
    parents, parts, places, curve_rows = zip(*blocks, strict=True)
    arrays = np.concatenate(places), np.concatenate(curve_rows)
    mesh.pair_parts(mesh.split_faces(np.concatenate(parents), Ragged.concatenate(parts), *arrays))


def _halve_sides(mesh: EditableMesh, faces: np.ndarray) -> None:
    """Give each side of these faces a vertex at its middle, if it has none."""
    outlines, blocks = Outlines.of(mesh, faces), []
    for size in np.unique(outlines.sizes).tolist():
        rows = np.flatnonzero(outlines.sizes == size)
        corners, is_bare = outlines.corners[rows, :size], outlines.middles[rows, :size] < 0
        points, starts = _points_on(mesh, faces[rows], corners, _quarters(size)[:size, 2]), mesh.loops.values[corners]
        blocks.append((starts[is_bare], np.roll(starts, -1, axis=1)[is_bare], points[is_bare]))
    starts, ends, points = map(np.concatenate, zip(*blocks, strict=True))
    mesh.split_edges(starts, ends, np.full(len(starts), 0.5), points)


@cache
def _quarters(size: int) -> np.ndarray:
    """The corners of a face's four parts, as shares (4, size, size) of its own."""
    corners = np.eye(size)
    middles = (corners + np.roll(corners, -1, axis=0)) / 2
    parts = [[middles[i - 1], corners[i], middles[i], corners.mean(axis=0)][:size] for i in range(size)]
    return np.array(parts + [list(middles)] * (size == 3))


def _points_on(mesh: EditableMesh, faces: np.ndarray, corners: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The points (n, q, 3) of faces (n,) with these `shares` (q, size) of their `corners` (n, size) in `loops`."""
    points, rows = shares @ mesh.points[mesh.loops.values[corners]], mesh.curve_rows[faces]
    points[rows >= 0] += lagrange(mesh.degree, patch_parameters(shares)) @ mesh.displacements[rows[rows >= 0]]
    return points


def _restrict(mesh: EditableMesh, faces: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The `curve_rows` (n,) for the part of each face (n,) whose corners have these `shares` (size, size)."""
    rows, corners = mesh.curve_rows[faces], shares[np.minimum([0, 3, 1, 2], len(shares) - 1)]
    linear = lagrange(1, tensor_grid(lobatto(mesh.degree), 2))
    at_nodes, at_corners = (lagrange(mesh.degree, patch_parameters(places)) for places in (linear @ corners, corners))
    return mesh.add_displacements(rows >= 0, (at_nodes - linear @ at_corners) @ mesh.displacements[rows[rows >= 0]])


class _Division:
    """Of m cells of one shape, at these `rows` (m,) of the `standard` ones, whose sides are all in four parts."""

    def __init__(
        self, mesh: EditableMesh, standard: StandardCells, shape: Shape, rows: np.ndarray, nodes: np.ndarray
    ) -> None:
        self._mesh, self._standard, self._shape, self._nodes = mesh, standard, shape, nodes
        if shape is HEXAHEDRON:
            points = mesh.points[nodes[:, :-1]]
            nodes[:, -1] = mesh.add_points(points[:, 0] + shape.centre_blending @ (points - points[:, :1]))
        sides = np.flatnonzero(np.isin(standard.rows, rows))
        owners, sizes = np.searchsorted(rows, standard.rows[sides]), standard.sizes[sides]
        local = (standard.vertices[sides, :, None] == nodes[owners, None]).argmax(axis=2)
        side, place = np.nonzero(np.arange(4) < sizes[:, None])
        edges = shape.edge_numbers[local[side, place], local[side, (place + 1) % sizes[side]]]
        # For each edge on the surface: the outer face that has it, and as which of its stored sides.
        self._sides, self._places = np.zeros((2, len(rows), shape.edges[1]), dtype=int)
        self._sides[owners[side], edges] = sides[side]
        self._places[owners[side], edges] = standard.side_order[sides[side], place]

    def apply(self, cells: np.ndarray) -> None:
        mesh, standard, shape = self._mesh, self._standard, self._shape
        parts, displacements = mesh.split_cells(cells, len(shape.parts)), self._edge_displacements()
        for loop, first, second in shape.faces:
            if second < 0:
                sides = self._sides[:, shape.edge_numbers[loop[:2]]]
                mesh.face_cells[standard.faces[sides], standard.columns[sides]] = parts[:, first]
        for size in (3, 4):
            if inner := [face for face in shape.faces if face[2] >= 0 and len(face[0]) == size]:
                nodes = np.array([face[0] for face in inner])
                edges = shape.edge_numbers[nodes, np.roll(nodes, -1, axis=1)]
                loops, stations = self._loops(nodes, edges)
                curve_rows = None if displacements is None else self._blend(nodes, edges, displacements)
                mesh.add_faces(loops, parts[:, [face[1:] for face in inner]].reshape(-1, 2), stations, curve_rows)

    def _loops(self, nodes: np.ndarray, edges: np.ndarray) -> tuple[Ragged, np.ndarray]:
        """Of the inner faces with these `nodes` and `edges` (f, size): with the vertices that hang on the surface."""
        mesh, standard, outlines, size = self._mesh, self._standard, self._standard.outlines, nodes.shape[1]
        corners, is_outer = self._nodes[:, nodes].ravel(), edges < self._shape.edges[1]
        sides, places = self._sides[:, edges[is_outer]].ravel(), self._places[:, edges[is_outer]].ravel()
        starts, ends = (outlines.corners[standard.places[sides], (places + i) % standard.sizes[sides]] for i in (0, 1))
        arcs, is_reversed = mesh.arcs(standard.faces[sides], starts, ends), standard.columns[sides] == 1
        arcs = arcs.keep(outlines.stations[arcs.values] % 1 > 0).reversed(is_reversed)
        after, shares = (
            np.flatnonzero(np.tile(is_outer.ravel(), len(self._nodes)))[arcs.rows],
            outlines.stations[arcs.values] % 1,
        )
        stations = after % size + np.where(is_reversed[arcs.rows], 1 - shares, shares)
        counts = size + np.bincount(after // size, minlength=len(corners) // size)
        loops = Ragged.from_counts(counts, np.insert(corners, after + 1, mesh.loops.values[arcs.values]))
        return loops, np.insert(np.arange(len(corners), dtype=float) % size, after + 1, stations)

    def _edge_displacements(self) -> np.ndarray | None:
        """Of all the parts' edges (m, edges, degree + 1, 3), if the mesh is curved."""
        mesh, standard = self._mesh, self._standard
        if not len(mesh.displacements):
            return None
        rows, sizes = mesh.curve_rows[standard.faces[self._sides]], standard.sizes[self._sides]
        displacements = np.zeros((*rows.shape, mesh.degree + 1, 3))
        for size in (3, 4):
            for place in range(size):
                is_chosen = (rows >= 0) & (sizes == size) & (self._places == place)
                along = lagrange(mesh.degree, edge_parameters(size, place, lobatto(mesh.degree)))
                displacements[is_chosen] = along @ mesh.displacements[rows[is_chosen]]
        is_reversed = standard.columns[self._sides] == 1
        displacements[is_reversed] = displacements[is_reversed, ::-1]
        inner = self._shape.edge_blending @ displacements.reshape(*rows.shape, -1)
        displacements = np.concatenate([displacements, inner.reshape(len(rows), -1, *displacements.shape[2:])], axis=1)
        lengths = norm(np.ptp(mesh.points[self._nodes], axis=1))
        return displacements * (norm(displacements).max(axis=2) > 1e-14 * lengths[:, None])[:, :, None, None]

    def _blend(self, nodes: np.ndarray, edges: np.ndarray, displacements: np.ndarray) -> np.ndarray:
        """The `curve_rows` (m f,) of inner faces that span their edges."""
        mesh, size = self._mesh, nodes.shape[1]
        sides = displacements[:, edges].reshape(-1, size * (mesh.degree + 1), 3)
        is_curved = np.count_nonzero(sides, axis=(1, 2)) > 0
        if size == 4:
            is_curved |= is_warped(mesh.points[self._nodes[:, nodes]]).ravel()
        weights = np.hstack([blending(size, side, mesh.degree) for side in range(size)])
        return mesh.add_displacements(is_curved, weights @ sides[is_curved])
