"""Which cell holds a point."""

import numpy as np

from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.polygons import cross

_NUDGE = 1e-6
"""A point counts as inside a cell that it misses by about this share of the cell's size."""


def winding_numbers(mesh: Mesh, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
    """About 1 where a point (n, d) is inside its cell (n,), and 0 outside: the angle that the cell's faces subtend."""
    entries = mesh.cell_faces.positions(cells)
    patches = mesh.face_geometry.patches
    tiles = patches.of_owner.take(mesh.cell_faces.values[entries.values])
    rays = mesh.points[patches.corners[tiles.values]] - points[entries.rows[tiles.rows], None]
    rays /= np.maximum(np.linalg.norm(rays, axis=2, keepdims=True), np.finfo(float).tiny)
    if mesh.dimension == 2:
        angles = np.arctan2(cross(rays[:, 0], rays[:, 1]), (rays[:, 0] * rays[:, 1]).sum(axis=1))
    else:  # half the solid angle of each of the patch's two triangles (Van Oosterom and Strackee)
        a, b, c = rays[:, :1], rays[:, 1:3], rays[:, 2:]
        angles = np.arctan2((a * np.cross(b, c)).sum(axis=2), 1 + (a * b + b * c + c * a).sum(axis=2)).sum(axis=1)
    return entries.sum(mesh.outward_signs[entries.values] * tiles.sum(angles)) / (2 * np.pi)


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
    for direction in (0 * inward, inward, oblique, -oblique):
        pending = np.flatnonzero(found[which] < 0)
        if len(pending):
            nudged = points[which[pending]] + _NUDGE * direction[pending]
            inside = pending[winding_numbers(mesh, cells[pending], nudged) > 0.75]
            found[which[inside]] = cells[inside]
