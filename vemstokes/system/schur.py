"""Approximations of the pressure's Schur complement D A^-1 G + C."""

import numpy as np
from scipy import sparse

from vemstokes.mesh.geometry.measures import cell_surfaces
from vemstokes.mesh.mesh import Mesh
from vemstokes.runtime.threads import in_chunks
from vemstokes.system.auxiliary import AuxiliaryMatrix, Inverter, Solver
from vemstokes.system.condensation import CondensedCells
from vemstokes.system.linear import LinearSystem

WEIGHTS = {False: (1.4, 0.4), True: (2.0, 1.5)}
"""Of the inverses of the mass matrix and of a cell's own complement, by whether there is drag."""


class SchurPreconditioner:
    """The sum of `local_inverses` and the inverse of a Darcy operator on the cell means.

    The first suits pressures that vary over less than the distance between walls. Along a channel, in a corner or in a
    porous medium, longer waves obey Darcy's law, with the mobility that a uniform force produces.
    """

    def __init__(self, system: LinearSystem, solve_velocity: Solver, invert: Inverter) -> None:
        self._local = local_inverses(system)
        has_mobility = system.constraints.halo.whole_count() > 0 and not system.can_drift
        self._solve_darcy = invert(darcy_matrix(system, solve_velocity)) if has_mobility else None

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        """For pressures (cells, modes)."""
        pressure = np.empty_like(residual)
        in_chunks(
            lambda cells: np.matmul(self._local[cells], residual[cells, :, None], out=pressure[cells, :, None]).size,
            len(residual),
            residual.shape[1] ** 2,
        )
        if self._solve_darcy:
            pressure[:, :1] += self._solve_darcy(residual[:, :1].astype(float))
        return pressure


def local_inverses(system: LinearSystem) -> np.ndarray:
    """(cells, modes, modes): the inverse of the mass matrix over the viscosity, plus that of the cell's own complement.

    The second, with A's diagonal for A, shows what drag, a slit or the stabilisation add to the resistance.
    """
    operators, modes, dimension = system.operators, system.sizes.pressure, system.sizes.dimension
    measures, is_coupled = system.discretisation.mesh.cell_geometry.measures, system.structure.couples_in_cells
    of_mass, of_own = WEIGHTS[system.discretisation.mesh.cell_halo.any(system.drags)]
    mobilities = system.inverse_blocks.reshape(-1, dimension**2) if is_coupled else 1 / system.diagonal[:, None]
    mobilities = (system.constraints.extension.power(2) @ mobilities).astype(system.dtype)

    def inverse(batch: CondensedCells) -> np.ndarray:
        local, forces = operators.on(batch, mobilities), batch.gradient.reshape(*batch.load.shape, modes)
        velocities = local.reshape(*batch.load.shape, -1) @ forces if is_coupled else local[..., None] * forces
        own = batch.compliance + batch.divergence @ velocities.reshape(batch.gradient.shape)
        masses = measures[batch.cells] / batch.viscosities
        own[:, 0, 0] += masses * (np.abs(own[:, 0, 0]) < 1e-20 * masses)  # a cell with walls all round
        return of_mass / masses[:, None, None] * np.eye(modes) + of_own * np.linalg.inv(own)

    return system.per_cell(inverse, (modes, modes), system.dtype)


def least_compliances(system: LinearSystem) -> np.ndarray:
    """The size (cells,) of the complement for a pressure wave as long as the domain, if no walls are in its way."""
    mesh = system.discretisation.mesh
    return mesh.cell_geometry.measures / (system.viscosities + system.drags * mesh.extent**2)


def slenderness(mesh: Mesh) -> float:
    """The domain's extent, in units of its measure over its boundary's."""
    surface = mesh.boundary_halo.total(mesh.face_geometry.measures[mesh.boundary_faces])
    return float(mesh.extent * surface / mesh.cell_halo.total(mesh.cell_geometry.measures))


def pressure_differences(system: LinearSystem) -> sparse.csr_array:
    """From the cells' mean pressures to their force (free faces, cells) along each face's normal."""
    mesh, free_faces = system.discretisation.mesh, system.constraints.free_faces
    positions = system.constraints.positions[mesh.cell_faces.values]
    linked = np.flatnonzero(positions >= 0)
    faces, positions = mesh.cell_faces.values[linked], positions[linked]
    # The follower of a periodic pair points outward too, which is against its leader's normal.
    areas = np.where(free_faces[positions] == faces, mesh.outward_signs[linked], -1) * mesh.face_geometry.shadows[faces]
    return sparse.csr_array((areas, (positions, mesh.cell_faces.rows[linked])), (len(free_faces), mesh.cell_count))


def darcy_matrix(system: LinearSystem, solve_velocity: Solver) -> AuxiliaryMatrix:
    """-div(mobility grad p) by two-point fluxes (cells, cells), made definite by a small shift."""
    mesh, differences = system.discretisation.mesh, pressure_differences(system)
    depths = mesh.cell_geometry.measures / cell_surfaces(mesh.face_geometry, mesh.cell_faces)
    positions = system.constraints.positions[mesh.cell_faces.values]
    shares = depths[mesh.cell_faces.rows] * mesh.face_geometry.measures[mesh.cell_faces.values]
    volumes = np.bincount(positions + 1, shares, differences.shape[0] + 1)[1:]
    conductances = _normal_mobilities(system, solve_velocity, volumes) / (mesh.dimension * volumes)
    matrix = differences.T @ sparse.diags_array(conductances) @ differences
    masses = system.split(system.scales)[1][:, 0] ** -2
    matrix = sparse.csr_array(matrix + sparse.diags_array(1e-11 * (matrix.diagonal() + masses)))
    return AuxiliaryMatrix(
        "darcy", system.discretisation.own_rows(matrix), system.mean_pressure_numbers(), is_symmetric=True
    )


def _normal_mobilities(system: LinearSystem, solve_velocity: Solver, volumes: np.ndarray) -> np.ndarray:
    """The speed (free faces,) through each face under a unit force and no pressure; `volumes` share out the force."""
    constraints, sizes = system.constraints, system.sizes
    normals = constraints.project(system.discretisation.mesh.face_geometry.normals[constraints.free_faces])

    def speeds(force: np.ndarray) -> np.ndarray:
        load = np.zeros((len(volumes) * sizes.face, sizes.dimension), system.dtype)
        load[:: sizes.face] = volumes[:, None] * force
        return solve_velocity(constraints.project(load))[:: sizes.face]

    if system.structure.is_scalar:
        return (np.abs(speeds(np.ones(sizes.dimension))) * normals**2).sum(axis=1)
    tensors = np.stack([speeds(force) for force in np.eye(sizes.dimension)], axis=2)
    return np.abs(np.einsum("fi,fij,fj->f", normals, tensors, normals))
