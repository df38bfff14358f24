"""Sharp wedges and cusps between the walls of a 2D mesh."""

import numpy as np

from vemstokes.mesh.mesh import Mesh

FACING_COSINE = -0.5
"""Two walls face each other if their normals have a smaller product."""


def wedge_faces(mesh: Mesh) -> np.ndarray:
    """The pairs (n, 2) of boundary faces that follow each other round a cell, and face each other. None in 3D."""
    if mesh.dimension != 2:
        return np.empty((0, 2), dtype=int)
    loops = mesh.cell_faces.take(np.unique(mesh.face_cells[mesh.boundary_faces, 0]))
    pairs = np.stack([loops.values, loops.values[loops.successors]], axis=1)
    pairs = pairs[(mesh.face_cells[pairs, 1] < 0).all(axis=1)]
    return pairs[mesh.face_geometry.normals[pairs].prod(axis=1).sum(axis=1) < FACING_COSINE]
