"""Approximations of the pressure's Schur complement D A^-1 G + C."""

import numpy as np
from scipy import sparse

from vemstokes.runtime.threads import in_chunks
from vemstokes.solvers.auxiliary import AuxiliaryMatrix, Inverter, Solver
from vemstokes.system.operator.condensation import CondensedCells
from vemstokes.system.operator.stokes import Operator

WEIGHTS = {False: (1.4, 0.4), True: (2.0, 1.5)}
"""Of the inverses of the mass matrix and of a cell's own complement, by whether there is drag."""


class SchurPreconditioner:
    """The sum of `local_inverses` and the inverse of a Darcy operator on the cell means.

    The first suits pressures that vary over less than the distance between walls. Along a channel, in a corner or in a
    porous medium, longer waves obey Darcy's law, with the mobility that a uniform force produces.
    """

    def __init__(self, operator: Operator, solve_velocity: Solver, invert: Inverter) -> None:
        self._local = local_inverses(operator)
        has_mobility = operator.constraints.halo.whole_count() > 0 and not operator.rigid_modes
        self._solve_darcy = invert(darcy_matrix(operator, solve_velocity)) if has_mobility else None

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


def local_inverses(operator: Operator) -> np.ndarray:
    """(cells, modes, modes): the inverse of the mass matrix over the viscosity, plus that of the cell's own complement.

    The second, with A's diagonal for A, shows what drag, a slit or the stabilisation add to the resistance.
    """
    cells, modes, dimension = operator.cells, operator.sizes.pressure, operator.sizes.dimension
    measures, is_coupled = operator.volumes.measures, operator.structure.couples_in_cells
    of_mass, of_own = WEIGHTS[operator.volumes.halo.any(operator.drags)]
    mobilities = operator.inverse_blocks.reshape(-1, dimension**2) if is_coupled else 1 / operator.diagonal[:, None]
    mobilities = (operator.constraints.extension.power(2) @ mobilities).astype(operator.scales.dtype)

    def inverse(batch: CondensedCells) -> np.ndarray:
        local, forces = cells.on(batch, mobilities), batch.gradient.reshape(*batch.shape, modes)
        velocities = local.reshape(*batch.shape, -1) @ forces if is_coupled else local[..., None] * forces
        own = batch.compliance + batch.divergence @ velocities.reshape(batch.gradient.shape)
        masses = measures[batch.cells] / batch.viscosities
        own[:, 0, 0] += masses * (np.abs(own[:, 0, 0]) < 1e-20 * masses)  # a cell with walls all round
        return of_mass / masses[:, None, None] * np.eye(modes) + of_own * np.linalg.inv(own)

    return operator.per_cell(inverse, (modes, modes), operator.scales.dtype)


def darcy_matrix(operator: Operator, solve_velocity: Solver) -> AuxiliaryMatrix:
    """-div(mobility grad p) by two-point fluxes (cells, cells), made definite by a small shift."""
    differences, volumes = operator.volumes.differences(), operator.volumes.face_volumes()
    conductances = _normal_mobilities(operator, solve_velocity, volumes) / (operator.sizes.dimension * volumes)
    matrix = differences.T @ sparse.diags_array(conductances) @ differences
    masses = operator.split(operator.scales)[1][:, 0] ** -2
    matrix = sparse.csr_array(matrix + sparse.diags_array(1e-11 * (matrix.diagonal() + masses)))
    return AuxiliaryMatrix(
        "darcy", operator.volumes.own_rows(matrix), operator.mean_pressure_numbers(), is_symmetric=True
    )


def _normal_mobilities(operator: Operator, solve_velocity: Solver, volumes: np.ndarray) -> np.ndarray:
    """The speed (free faces,) through each face under a unit force and no pressure; `volumes` share out the force."""
    constraints, sizes = operator.constraints, operator.sizes
    normals = constraints.project(operator.volumes.normals())

    def speeds(force: np.ndarray) -> np.ndarray:
        load = np.zeros((len(volumes) * sizes.face, sizes.dimension), operator.scales.dtype)
        load[:: sizes.face] = volumes[:, None] * force
        return solve_velocity(constraints.project(load))[:: sizes.face]

    if operator.structure.is_scalar:
        return (np.abs(speeds(np.ones(sizes.dimension))) * normals**2).sum(axis=1)
    tensors = np.stack([speeds(force) for force in np.eye(sizes.dimension)], axis=2)
    return np.abs(np.einsum("fi,fij,fj->f", normals, tensors, normals))
