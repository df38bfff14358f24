"""How stretched cells are, and how wide the gap is that each lies in."""

from dataclasses import dataclass

import numpy as np

from vemstokes.mesh.geometry.measures import cell_surfaces
from vemstokes.mesh.mesh import Mesh


def aspects(mesh: Mesh) -> np.ndarray:
    """Diameter times surface over measure (cells,), scaled to 1 for a square or cube. A 100:1 rectangle has 36."""
    surfaces = cell_surfaces(mesh.face_geometry, mesh.cell_faces)
    return mesh.cell_diameters * surfaces / (2 * mesh.dimension**1.5 * mesh.cell_geometry.measures)


@dataclass(frozen=True, eq=False)
class Gaps:
    """What lies on either side of each cell, across its largest face.

    widths (cells,): from wall to wall. walls (cells, 2): the face that ends each side, or -1.
    distances (cells, 2): from the middle of the cell to those faces.
    """

    widths: np.ndarray
    walls: np.ndarray
    distances: np.ndarray


def find_gaps(mesh: Mesh, is_wall: np.ndarray, stiffnesses: np.ndarray | None = None) -> Gaps:
    """`is_wall` (faces,) must include the boundary. Cells count in the distances as springs of `stiffnesses` (cells,).

    A path leaves each cell by the face most opposed to the one by which it came in; one that never meets a wall comes
    out far longer than the domain.
    """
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
    stiffnesses = np.ones(mesh.cell_count) if stiffnesses is None else stiffnesses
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
    return Gaps(
        np.maximum(lengths[starts].sum(axis=1), thicknesses),
        np.where(starts == end, faces[largest, None], np.where(following == end, walls, -1)[starts]),
        np.maximum(distances, thicknesses[:, None] / 2),
    )


def gap_widths(mesh: Mesh, is_wall: np.ndarray) -> np.ndarray:
    return find_gaps(mesh, is_wall).widths
