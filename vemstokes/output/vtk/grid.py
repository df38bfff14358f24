"""A mesh as VTK's cells: a standard cell where it is one, and else a polygon or a polyhedron."""

from dataclasses import dataclass, field

import numpy as np

from vemstokes.mesh.geometry.polygons import cross, flatten, is_convex
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.ragged import Ragged

TRIANGLE, POLYGON, QUAD, TETRAHEDRON, HEXAHEDRON, PYRAMID, POLYHEDRON = 5, 7, 9, 10, 12, 14, 42
_SOLIDS = {
    TETRAHEDRON: (3, 3, 3, 3),
    PYRAMID: (4, 3, 3, 3, 3),
    HEXAHEDRON: (4, 4, 4, 4, 4, 4),
}
"""The number of vertices of each face, from the base on.

A wedge stays a polyhedron: VTK 9.7 reversed the order of its points, so no order has a positive volume in every VTK.
"""


@dataclass
class Grid:
    """points (n, d), the cells' point lists and their `types`.

    Polyhedra also have outward `sides`, and `side_cells` (sides,) in increasing order.
    """

    points: np.ndarray
    cells: Ragged
    types: np.ndarray
    sides: Ragged = field(default_factory=lambda: Ragged.from_lists([]))
    side_cells: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    point_data: dict[str, np.ndarray] = field(default_factory=dict)
    cell_data: dict[str, np.ndarray] = field(default_factory=dict)
    field_data: dict[str, np.ndarray] = field(default_factory=dict)

    def only(self, is_kept: np.ndarray) -> "Grid":
        """The cells that are kept (cells,), with their points and data."""
        if is_kept.all():
            return self
        cells, is_used = self.cells.take(np.flatnonzero(is_kept)), np.zeros(len(self.points), dtype=bool)
        is_used[cells.values] = True
        numbers, kept_sides = np.cumsum(is_used) - 1, np.flatnonzero(is_kept[self.side_cells])
        sides = self.sides.take(kept_sides)
        return Grid(
            self.points[is_used],
            cells.with_values(numbers[cells.values]),
            self.types[is_kept],
            sides.with_values(numbers[sides.values]),
            (np.cumsum(is_kept) - 1)[self.side_cells[kept_sides]],
            {name: values[is_used] for name, values in self.point_data.items()},
            {name: values[is_kept] for name, values in self.cell_data.items()},
            self.field_data,
        )


def mesh_grid(mesh: Mesh, convex_sides: bool = False) -> Grid:
    """The mesh's cells on its own points, in their order.

    `convex_sides` cuts the concave faces of polyhedra into triangles, since VTK's surfaces get those wrong.
    """
    if mesh.dimension == 2:
        is_concave = _concave_polygons(mesh.points, mesh.cell_vertices)
        loops = _starting_at_fan_apex(mesh.points, mesh.cell_vertices, np.flatnonzero(is_concave))
        types = np.select([loops.counts == 3, (loops.counts == 4) & ~is_concave], [TRIANGLE, QUAD], POLYGON)
        return Grid(mesh.points, loops, types)
    is_concave = concave_faces(mesh)
    entries, types = mesh.cell_faces, np.full(mesh.cell_count, POLYHEDRON)
    sides = mesh.faces.take(entries.values).reversed(mesh.outward_signs < 0)
    lists = mesh.cell_vertices.with_values(mesh.cell_vertices.values.copy())
    triangles, quadrilaterals = (entries.sum((sides.counts == size) & ~is_concave[entries.values]) for size in (3, 4))
    for kind, sizes in _SOLIDS.items():
        is_like = (entries.counts == len(sizes)) & (triangles == sizes.count(3)) & (quadrilaterals == sizes.count(4))
        if len(cells := np.flatnonzero(is_like)):
            is_one, vertices = _in_standard_order(sides.take(entries.positions(cells).values), sizes)
            types[cells[is_one]] = kind
            lists.values[lists.positions(cells[is_one]).values] = vertices.ravel()
    is_cut = is_concave[entries.values] & convex_sides
    whole, cut = np.flatnonzero((types[entries.rows] == POLYHEDRON) & ~is_cut), np.flatnonzero(is_cut)
    ears, rows = outward_triangles(mesh, cut) if len(cut) else (np.empty((0, 3)), cut)
    places = np.concatenate([whole, cut[rows]])
    order = np.argsort(places, kind="stable")
    sides = Ragged.concatenate([sides.take(whole), Ragged.from_matrix(ears)]).take(order)
    return Grid(mesh.points, lists, types, sides, entries.rows[places[order]])


def face_triangles(mesh: Mesh, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Triangles (n, 3) that tile flat faces in 3D, oriented like them, and each one's place (n,) in `faces`."""
    patches = mesh.face_geometry.patches
    parts = patches.of_owner.take(faces)
    triangles = patches.corners[parts.values][:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    is_true = triangles[:, 1] != triangles[:, 2]
    return triangles[is_true], parts.rows.repeat(2)[is_true]


def outward_triangles(mesh: Mesh, entries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `face_triangles`, for entries of `cell_faces`, and anticlockwise as seen from outside their cells."""
    triangles, rows = face_triangles(mesh, mesh.cell_faces.values[entries])
    return np.where(mesh.outward_signs[entries[rows], None] > 0, triangles, triangles[:, ::-1]), rows


def _in_standard_order(sides: Ragged, sizes: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Of n cells with outward `sides` of these `sizes`: which (n,) are the standard solid, and the vertices of those.

    The base goes anticlockwise as seen from inside. The apex follows, or else the vertex above each of the base's.
    """
    starts, ends = (values.reshape(-1, sum(sizes)) for values in (sides.values, sides.values[sides.successors]))
    rows = np.arange(len(starts))
    base = sides.matrix(len(sizes) * rows + (sides.counts.reshape(-1, len(sizes)) == sizes[0]).argmax(axis=1))[:, ::-1]
    rises = (starts[:, None] == base[:, :, None]) & (ends[:, None] != base[:, :, None]).all(axis=1, keepdims=True)
    above = ends[rows[:, None], rises.argmax(axis=2)]
    is_pointed = sizes[-1] == 3
    # A vertex in the middle of an edge can give another solid the same faces.
    distinct_above = 1 + np.count_nonzero(np.diff(np.sort(above, axis=1)), axis=1)
    is_one = (rises.sum(axis=2) == 1).all(axis=1) & (distinct_above == (1 if is_pointed else sizes[0]))
    return is_one, np.hstack([base, above[:, :1] if is_pointed else above])[is_one]


def concave_faces(mesh: Mesh) -> np.ndarray:
    """(faces,) in 3D: those that have more patches than a fan of quadrilaterals has."""
    return mesh.face_geometry.patches.of_owner.counts > (mesh.faces.counts - 1) // 2


def _concave_polygons(points: np.ndarray, loops: Ragged) -> np.ndarray:
    is_concave = np.zeros(len(loops), dtype=bool)
    for rows, vertices in loops.by_length(most_pairs=1 << 18):
        is_concave[rows] = vertices.shape[1] > 3 and ~is_convex(flatten(points[vertices]))
    return is_concave


def _starting_at_fan_apex(points: np.ndarray, loops: Ragged, concave: np.ndarray) -> Ragged:
    """Each `concave` polygon from the vertex that sees most of it: viewers draw a fan from the first vertex."""
    values = loops.values.copy()
    for rows, vertices in loops.take(concave).by_length(most_pairs=1 << 18):
        size, spokes = vertices.shape[1], points[vertices][:, None] - points[vertices][:, :, None]
        covered = np.abs(cross(spokes, np.roll(spokes, -1, axis=2))).sum(axis=2)
        order = (np.argmin(covered, axis=1)[:, None] + np.arange(size)) % size
        values[loops.offsets[concave[rows], None] + np.arange(size)] = np.take_along_axis(vertices, order, axis=1)
    return loops.with_values(values)
