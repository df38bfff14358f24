"""The level below the face means: one value in each cell, with the viscous stress by two-point differences."""

import numpy as np
from scipy import sparse

from vemstokes.mesh.geometry.measures import cell_surfaces
from vemstokes.system.auxiliary import AuxiliaryMatrix
from vemstokes.system.linear import LinearSystem


def two_point_level(system: LinearSystem, is_moving: np.ndarray) -> tuple[sparse.csr_array, AuxiliaryMatrix]:
    """The interpolation (free faces, cells) and the matrix, for a component that only moves on some free faces.

    Each face is tied to its cells by springs, and takes the value at which they balance. This matrix has a tenth of the
    entries that smoothed aggregation would make of the face means, and no penalty for interpolating roughly.
    """
    mesh, count = system.discretisation.mesh, len(is_moving)
    faces, cells, geometry = mesh.cell_faces.values, mesh.cell_faces.rows, mesh.face_geometry
    spokes = geometry.centroids[faces] - mesh.cell_geometry.centroids[cells]
    # The centroid of a cell that is not convex may lie in the plane of a face.
    depths = np.abs(np.einsum("ij,ij->i", spokes, geometry.normals[faces]))
    depths = np.maximum(depths, (mesh.cell_geometry.measures / cell_surfaces(geometry, mesh.cell_faces))[cells] / 2)
    springs, positions = (
        system.viscosities[cells] * geometry.measures[faces] / depths,
        system.constraints.positions[faces],
    )
    is_tied = np.append(is_moving, False)[positions]
    ties = sparse.csr_array((springs[is_tied], (positions[is_tied], cells[is_tied])), shape=(count, mesh.cell_count))
    totals = np.append(ties.sum(axis=1) + ~is_moving, 0)
    if system.wall_friction is not None:
        np.add.at(totals, system.constraints.positions[mesh.boundary_faces], system.wall_friction[:, 0, 0])
    interpolation = sparse.csr_array(sparse.diags_array(1 / totals[:-1]) @ ties)
    diagonal = mesh.cell_faces.sum(springs) * (1 + 1e-8 * system.can_drift)
    matrix = system.discretisation.own_rows(sparse.diags_array(diagonal) - ties.T @ interpolation)
    return interpolation, AuxiliaryMatrix("means", matrix, system.mean_pressure_numbers(), is_symmetric=True)
