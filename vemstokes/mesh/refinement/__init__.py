"""Local refinement. A neighbour that is not cut simply gets more faces."""

import numpy as np

from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.refinement import planar
from vemstokes.mesh.refinement.result import Refinement

__all__ = ["Refinement", "refine"]


def refine(
    mesh: Mesh, marked: np.ndarray, periodic: np.ndarray | None = None, metrics: np.ndarray | None = None
) -> Refinement:
    """Halve the size of the `marked` cells (cells,), and cut the neighbours that would be left much larger.

    `periodic` (n, 2) pairs faces, which are cut alike. A polyhedron that cannot be cut stays whole. In 2D a
    cell's parts are made round under its symmetric map among the `metrics` (cells, 2, 2), if those are given.
    """
    periodic = np.empty((0, 2), dtype=int) if periodic is None else periodic
    if mesh.dimension == 2:
        return planar.refine(mesh, marked, periodic, metrics)
    from vemstokes.mesh.refinement import solid

    return solid.refine(mesh, marked, periodic)
