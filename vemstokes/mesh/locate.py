"""Which cell holds a point."""

import numpy as np

from vemstokes.mesh.curved.curves import tiles
from vemstokes.mesh.loops import dot, norm, ranges
from vemstokes.mesh.mesh import Mesh

_NUDGE = 1e-6
"""A point counts as inside a cell that it misses by about this share of the cell's size."""
_TILE_COUNTS = {2: 64, 3: 12}
"""A curved face is taken in this many flat parts along each side. Its cells' nudge covers what that misses."""


def winding_numbers(mesh: Mesh, cells: np.ndarray, points: np.ndarray, tile_count: int = 0) -> np.ndarray:
    """About 1 where a point (n, d) is inside its cell (n,), and 0 outside: the angle that the cell's faces subtend."""
    entries = mesh.cell_faces.positions(cells)
    faces, viewpoints = mesh.cell_faces.values[entries.values], points[entries.rows]
    patches = mesh.face_geometry.patches
    parts = patches.of_owner.take(faces)
    rays = mesh.points[patches.corners[parts.values]] - viewpoints[parts.rows, None]
    simplices = [[0, 1]] if mesh.dimension == 2 else [[0, 1, 2], [0, 2, 3]]
    angles = parts.sum(_subtended(rays, np.array(simplices))) if len(faces) else np.empty(0)
    parameters, curved_simplices = tiles(tile_count or _TILE_COUNTS[mesh.dimension], mesh.dimension)
    curved = np.flatnonzero(mesh.is_curved_face[faces])
    for rows in np.array_split(curved, len(curved) * len(curved_simplices) // 50_000 + 1) if len(curved) else ():
        distinct, which = np.unique(faces[rows], return_inverse=True)
        rays = mesh.surface(distinct, parameters).points[which] - viewpoints[rows, None]
        angles[rows] = _subtended(rays, curved_simplices)
    return np.bincount(entries.rows, mesh.outward_signs[entries.values] * angles, len(cells)) / (2 * np.pi)


def _subtended(rays: np.ndarray, simplices: np.ndarray) -> np.ndarray:
    """The angle (n,), or half the solid angle, of the segments or triangles (tiles, d) between `rays` (n, q, d)."""
    units = np.ascontiguousarray(rays.T / np.maximum(norm(rays), np.finfo(float).tiny).T)
    a, b, *third = (units[:, corner] for corner in simplices.T)
    if not third:
        return np.arctan2(a[0] * b[1] - a[1] * b[0], (a * b).sum(axis=0)).sum(axis=0)
    c = third[0]  # Van Oosterom and Strackee's formula
    volumes = sum(a[i] * (b[i - 2] * c[i - 1] - b[i - 1] * c[i - 2]) for i in range(3))
    return np.arctan2(volumes, 1 + (a * (b + c) + b * c).sum(axis=0)).sum(axis=0)


def locate(mesh: Mesh, points: np.ndarray) -> np.ndarray:
    """The cell (n,) that holds each point (n, d), or -1. A point on a face gets either of its cells."""
    from scipy.spatial import cKDTree

    tree = cKDTree(mesh.cell_geometry.centroids)
    found = np.full(len(points), -1)
    finite = np.flatnonzero(np.isfinite(points).all(axis=1))
    for chunk in np.array_split(finite, len(finite) // 4096 + 1):
        _try_cells(mesh, points, chunk, tree.query(points[chunk])[1], found)
    missing = finite[found[finite] < 0]
    # A graded mesh has many small cells within the largest diameter, so few points go at a time.
    for chunk in np.array_split(missing, len(missing) // 128 + 1):
        near = tree.query_ball_point(points[chunk], mesh.cell_diameters.max())
        which = np.repeat(chunk, [len(cells) for cells in near])
        cells = np.concatenate([[], *near]).astype(np.int64)
        distances = np.linalg.norm(points[which] - mesh.cell_geometry.centroids[cells], axis=1)
        within = distances <= mesh.cell_diameters[cells]
        _try_cells(mesh, points, which[within], cells[within], found)
    return found


def _try_cells(mesh: Mesh, points: np.ndarray, which: np.ndarray, cells: np.ndarray, found: np.ndarray) -> None:
    """Enter in `found` each cell that holds its point `points[which]`, or holds it after a small nudge."""
    inward = mesh.cell_geometry.centroids[cells] - points[which]
    oblique = mesh.cell_diameters[cells, None] * np.array([0.53, 0.71, 0.46])[: mesh.dimension]
    nudges = np.where(mesh.is_curved_cell[cells], 0.5 / _TILE_COUNTS[mesh.dimension] ** 2, _NUDGE)
    lengths = np.maximum(norm(inward), norm(oblique))
    is_near = _clearances(mesh, cells, points[which]) <= 2 * nudges * lengths
    for direction in (0 * inward, inward, oblique, -oblique):
        pending = np.flatnonzero(is_near & (found[which] < 0))
        if len(pending):
            nudged = points[which[pending]] + nudges[pending, None] * direction[pending]
            inside = pending[winding_numbers(mesh, cells[pending], nudged) > 0.75]
            found[which[inside]] = cells[inside]


def _clearances(mesh: Mesh, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
    """A lower bound (n,) on each point's distance from its cell, taken across the face that it is furthest beyond."""
    entries, geometry = mesh.cell_faces.positions(cells), mesh.face_geometry
    faces, vertices = mesh.cell_faces.values[entries.values], mesh.cell_vertices.take(cells)
    outward = mesh.outward_signs[entries.values, None] * geometry.normals[faces]
    heights = dot(points[entries.rows] - geometry.centroids[faces], outward)
    directions = outward[np.lexsort([heights, entries.rows])[entries.offsets[1:] - 1]]
    gaps = dot(points[vertices.rows] - mesh.points[vertices.values], directions[vertices.rows])
    return ranges(vertices, gaps)[0] - ranges(entries, _bulge_sizes(mesh, faces))[1]


def _bulge_sizes(mesh: Mesh, faces: np.ndarray) -> np.ndarray:
    """How far (n,) the tiles of each face may stand out of the hull of its vertices."""
    sizes, is_curved = np.zeros(len(faces)), mesh.is_curved_face[faces]
    if mesh.curves and is_curved.any():
        distinct, which = np.unique(faces[is_curved], return_inverse=True)
        parameters = tiles(_TILE_COUNTS[mesh.dimension], mesh.dimension)[0]
        sizes[is_curved] = norm(mesh.curves.displacements_at(distinct, parameters)).max(axis=1)[which]
    return sizes
