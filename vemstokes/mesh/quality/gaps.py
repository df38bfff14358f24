"""The gap that each cell lies in."""

from dataclasses import dataclass

import numpy as np

from vemstokes.mesh.geometry.measures import cell_surfaces
from vemstokes.mesh.mesh import Mesh

WALL_CONTRAST = 10.0
"""A material this many times as stiff, or as soft, bounds a gap as a wall does."""


@dataclass(frozen=True, eq=False)
class Gaps:
    """What lies on either side of each cell, across its largest face.

    widths (cells,): from wall to wall. walls (cells, 2): the face that ends each side, or -1.
    distances (cells, 2): from the middle of the cell to those faces. Cells on the way count as springs in series.
    thicknesses, stiffnesses (cells,): the cell's own.
    """

    widths: np.ndarray
    walls: np.ndarray
    distances: np.ndarray
    thicknesses: np.ndarray
    stiffnesses: np.ndarray


def find_gaps(mesh: Mesh, stiffnesses: np.ndarray | None = None) -> Gaps:
    """Those of a whole mesh, between its boundaries and the jumps of its `stiffnesses` (cells,) against shear.

    A path leaves each cell by the face most opposed to the one by which it came in; one that never meets a wall comes
    out far longer than the domain.
    """
    stiffnesses = np.ones(mesh.cell_count) if stiffnesses is None else stiffnesses
    first, second = stiffnesses[mesh.face_cells.T]
    is_wall = (mesh.face_cells[:, 1] < 0) | (np.maximum(first / second, second / first) > WALL_CONTRAST)
    entries, geometry = mesh.cell_faces, mesh.face_geometry
    faces, cells = entries.values, entries.rows
    outward = mesh.outward_signs[:, None] * geometry.normals[faces]
    areas, opposite = outward * geometry.measures[faces, None], np.empty(len(faces), dtype=int)
    for _, rows in entries.with_values(np.arange(len(faces))).by_length():
        opposite[rows] = rows[:, :1] + np.argmin(outward[rows] @ areas[rows].transpose(0, 2, 1), axis=2)

    # An entry stands for coming into its cell by its face. The entry after the last one is the end of every path.
    end, is_second = len(faces), (mesh.outward_signs < 0).astype(int)
    sides = np.full((mesh.face_count, 2), end)
    sides[faces, is_second] = np.arange(end)
    beyond = np.where(is_wall[faces], end, sides[faces, 1 - is_second])
    depths = np.abs(np.einsum("ij,ij->i", geometry.centroids[faces] - geometry.centroids[faces[opposite]], outward))
    lengths, compliances = np.append(depths, 0), np.append(depths / stiffnesses[cells], 0)
    following, walls = np.append(beyond[opposite], end), np.append(faces[opposite], -1)
    for _ in range(end.bit_length()):  # each pass doubles the number of cells crossed
        if (following == end).all():
            break
        lengths, compliances = lengths + lengths[following], compliances + compliances[following]
        walls, following = np.where(following == end, walls, walls[following]), following[following]

    largest = np.lexsort([geometry.measures[faces], cells])[entries.offsets[1:] - 1]
    starts = np.stack([largest, beyond[largest]], axis=1)
    thicknesses = 2 * mesh.cell_geometry.measures / cell_surfaces(geometry, entries)
    distances = stiffnesses[:, None] * compliances[starts] + depths[largest, None] * [-0.5, 0.5]
    widths = np.maximum(lengths[starts].sum(axis=1), thicknesses)
    walls = np.where(starts == end, faces[largest, None], np.where(following == end, walls, -1)[starts])
    return Gaps(widths, walls, np.maximum(distances, thicknesses[:, None] / 2), thicknesses, stiffnesses)
