"""A rough inverse of the velocity's coarse matrix, which acts on the face means."""

import numpy as np
from scipy import sparse

from vemstokes.algebra.products import Strips
from vemstokes.solvers.auxiliary import AuxiliaryMatrix, Inverter, Inverters, Solver
from vemstokes.solvers.preconditioners.chebyshev import Chebyshev
from vemstokes.solvers.preconditioners.multigrid import COARSEST_SIZE
from vemstokes.system.operator.stokes import Operator
from vemstokes.system.stretched import has_stretched_layers


def coarse_inverse(operator: Operator, matrix: sparse.csr_array, inverters: Inverters, may_factorise: bool) -> Solver:
    """For means (free faces, d). Components that nothing couples are solved apart, at a fraction of the cost."""
    structure, constraints, dimension = operator.structure, operator.constraints, operator.sizes.dimension
    count, invert = len(constraints.free_faces), inverters.multigrid
    if may_factorise and dimension == 2 and structure.is_scalar and has_stretched_layers(operator):
        # Multigrid's levels would fill up more than the factor does, and lose more with each one.
        return inverters.exact(AuxiliaryMatrix("gaps", matrix, operator.velocity_numbers(1, 1), structure.is_symmetric))
    is_apart = structure.is_symmetric and not structure.couples_in_cells and constraints.follows_axes()
    # In 2D the levels of smoothed aggregation stay sparse, and take fewer iterations on skewed cells.
    if not is_apart or constraints.halo.whole_count() <= COARSEST_SIZE or (dimension == 2 and structure.is_scalar):
        block = 1 if structure.is_scalar else dimension
        modes = operator.volumes.linear_modes(block)
        solve = invert(
            AuxiliaryMatrix("means", matrix, operator.velocity_numbers(1, block), structure.is_symmetric, modes, block)
        )
        return lambda means: solve(means.reshape(-1, dimension // block)).reshape(means.shape)
    is_moving = constraints.project(np.ones((count, dimension))) > 0.5
    if structure.is_scalar:
        return _cycle(operator, matrix, is_moving[:, 0], invert)
    cycles = [_cycle(operator, matrix[i::dimension, i::dimension], is_moving[:, i], invert) for i in range(dimension)]
    return lambda means: np.hstack([cycle(means[:, [axis]]) for axis, cycle in enumerate(cycles)])


def _cycle(operator: Operator, matrix: sparse.csr_array, is_moving: np.ndarray, invert: Inverter) -> Solver:
    """Chebyshev steps on the means, before and after a correction from the cells' values."""
    halo, (interpolation, on_cells) = operator.constraints.halo, _two_point_level(operator, is_moving)
    strips, restriction, solve = Strips(matrix), Strips(interpolation.T), invert(on_cells)
    prolongation, inverse = Strips(interpolation), 1 / halo.sum(matrix.diagonal())[:, None]

    def multiply(means: np.ndarray) -> np.ndarray:
        return halo.sum(strips @ means)

    smooth = Chebyshev(multiply, inverse, halo)

    def cycle(sides: np.ndarray) -> np.ndarray:
        sides = np.asfortranarray(sides)
        means = smooth(sides)
        means += prolongation @ np.asfortranarray(solve(restriction @ (sides - multiply(means))))
        return smooth(sides, means)

    return cycle


def _two_point_level(operator: Operator, is_moving: np.ndarray) -> tuple[sparse.csr_array, AuxiliaryMatrix]:
    """The interpolation (free faces, cells) and the matrix of one value in each cell, by two-point differences.

    Each face that `is_moving` (free faces,) is tied to its cells by springs, and takes the value at which they balance.
    This matrix has a tenth of the entries that smoothed aggregation would make, and no penalty for rough interpolation.
    """
    volumes = operator.volumes
    springs = operator.viscosities[volumes.sides.rows] * volumes.transmissibilities()
    ties = sparse.diags_array(is_moving.astype(float)) @ volumes.on_sides(springs)
    totals = ties.sum(axis=1) + ~is_moving
    if operator.wall_friction is not None:
        totals += volumes.from_boundary(operator.wall_friction[:, 0, 0])
    interpolation = sparse.csr_array(sparse.diags_array(1 / totals) @ ties)
    diagonal = volumes.sides.sum(springs) * (1 + 1e-8 if operator.rigid_modes else 1)
    matrix = volumes.own_rows(sparse.diags_array(diagonal) - ties.T @ interpolation)
    return interpolation, AuxiliaryMatrix("means", matrix, operator.mean_pressure_numbers(), is_symmetric=True)
