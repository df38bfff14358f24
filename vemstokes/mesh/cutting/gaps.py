"""Narrow gaps between the walls of a 2D mesh."""

import numpy as np

from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.quality.wedges import FACING_COSINE, wedge_faces
from vemstokes.mesh.ragged import Ragged

LARGEST_FLARE = 2
"""A gap may widen this many times along one face."""
LONGEST, THINNING = 1.3, 0.4
"""A cell in a gap of width w is at most LONGEST w^THINNING long, both in given cells. Where the walls move, a length L
leaves an error of L^5 / w^2 in the pressure at k = 3, which this keeps at that of the given cells."""
TIP_ALLOWANCE, LONGEST_AT_TIP = 3, 0.6
"""The tip of a wedge is less stiff, and may be so many times as long, up to this share of a given cell."""
HAIRLINE_ASPECT = 1e4
"""A gap that closes is too narrow only along a face so many times as long as it is wide, which spares a cusp's tip."""
SAMPLES = np.linspace(0, 1, 17)


def hard_gaps(mesh: Mesh, walls: np.ndarray, sizes: np.ndarray, narrowest: float) -> tuple[np.ndarray, np.ndarray]:
    """Those (n,) of the faces `walls` that are too long for their gap or in one below `narrowest`, and its widths (n,).

    `sizes` (walls, 2) are the background's `given_sizes`. The throat of a gap decides the flow through it, so there the
    width may change little along a face. A gap that narrows to nothing has no such flow to resolve.
    """
    samples, cells = wall_clearances(mesh, walls), mesh.face_cells[walls, 0]
    least = samples.min(axis=1)
    is_closed = narrows_to_nothing(mesh, walls, least)
    widths = np.where(is_closed, np.median(samples, axis=1), least)
    longest = LONGEST * (widths / sizes[:, 1]) ** THINNING
    is_tip = np.isin(cells, mesh.face_cells[wedge_faces(mesh), 0])
    longest[is_tip] = np.minimum(TIP_ALLOWANCE * longest[is_tip], LONGEST_AT_TIP)
    is_hard = (mesh.cell_diameters[cells] > sizes[:, 0] * longest) & (widths > narrowest)
    is_hard |= ~is_closed & ((samples.max(axis=1) > LARGEST_FLARE * least) | (least < narrowest))
    is_hairline = mesh.face_geometry.measures[walls] > HAIRLINE_ASPECT * np.maximum(widths, narrowest / 100)
    is_hard |= is_hairline & (widths < narrowest)
    return walls[is_hard], widths[is_hard]


def narrows_to_nothing(mesh: Mesh, walls: np.ndarray, least: np.ndarray) -> np.ndarray:
    """Whether (n,) the wall leads from each face, with ever smaller `least` widths (n,), to where the gap closes."""
    ends, is_closed = mesh.faces.values.reshape(-1, 2)[walls], least == 0
    while True:
        at_vertices = np.full(len(mesh.points), np.inf)
        np.minimum.at(at_vertices, ends[is_closed], least[is_closed, None])
        if not (is_next := ~is_closed & (at_vertices[ends].min(axis=1) < least) & np.isfinite(least)).any():
            return np.asarray(is_closed)
        is_closed |= is_next


def wall_clearances(mesh: Mesh, walls: np.ndarray) -> np.ndarray:
    """From samples (n, q) on boundary faces (n,) across the fluid to a facing wall; infinite if none is near."""
    from scipy.spatial import cKDTree

    geometry, boundary = mesh.face_geometry, mesh.boundary_faces
    reaches = 2 * mesh.cell_diameters[mesh.face_cells[walls, 0]]
    near = Ragged.from_lists(cKDTree(geometry.centroids[boundary]).query_ball_point(geometry.centroids[walls], reaches))
    rows, others = near.rows, boundary[near.values]
    is_facing = (geometry.normals[walls[rows]] * geometry.normals[others]).sum(axis=1) < FACING_COSINE
    rows, others = rows[is_facing], others[is_facing]

    points, lines = polylines(mesh, walls[rows], SAMPLES), polylines(mesh, others, SAMPLES)
    ways = np.full_like(points, np.inf)
    for start, end in zip(lines.swapaxes(0, 1)[:-1, :, None], lines.swapaxes(0, 1)[1:, :, None], strict=True):
        shares = np.clip(((points - start) * (end - start)).sum(axis=2) / ((end - start) ** 2).sum(axis=2), 0, 1)
        way = start * (1 - shares[..., None]) + end * shares[..., None] - points
        ways = np.where(((way**2).sum(axis=2) < (ways**2).sum(axis=2))[..., None], way, ways)
    lengths, widths = np.linalg.norm(ways, axis=2), np.full((len(walls), len(SAMPLES)), np.inf)
    shortest = ways[np.arange(len(ways)), lengths.argmin(axis=1)]
    is_across = (shortest * geometry.normals[walls[rows]]).sum(axis=1) <= 0  # and not through a thin solid
    np.minimum.at(widths, rows[is_across], lengths[is_across])
    return widths


def polylines(mesh: Mesh, faces: np.ndarray, along: np.ndarray) -> np.ndarray:
    """Points (n, q, 2) `along` (q,) faces (n,). Those at the ends are exactly the vertices."""
    starts, ends = mesh.points[mesh.faces.values.reshape(-1, 2)[faces].T][:, :, None]
    points, is_curved = starts * (1 - along[:, None]) + ends * along[:, None], mesh.is_curved_face[faces]
    if mesh.curves is not None:
        points[is_curved] += mesh.curves.displacements_at(faces[is_curved], along[None]) * (along % 1 > 0)[:, None]
    return points
