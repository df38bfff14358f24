"""A rough inverse of the velocity's coarse matrix, which acts on the face means."""

from functools import partial

import numpy as np
from scipy import sparse

from vemstokes.runtime.products import Strips
from vemstokes.solvers.chebyshev import Chebyshev
from vemstokes.solvers.multigrid import COARSEST_SIZE
from vemstokes.system.auxiliary import AuxiliaryMatrix, Inverter, Inverters, Solver
from vemstokes.system.coarse import linear_modes
from vemstokes.system.linear import LinearSystem
from vemstokes.system.stretched import has_stretched_layers
from vemstokes.system.two_point import two_point_level


def means_inverse(system: LinearSystem, matrix: sparse.csr_array, inverters: Inverters, may_factorise: bool) -> Solver:
    """For means (free faces, d). Components that nothing couples are solved apart, at a fraction of the cost."""
    structure, constraints, dimension = system.structure, system.constraints, system.sizes.dimension
    count, mesh = len(constraints.free_faces), system.discretisation.mesh
    if may_factorise and dimension == 2 and structure.is_scalar and has_stretched_layers(mesh):
        # Multigrid's levels would fill up more than the factor does, and lose more with each one.
        return inverters.exact(AuxiliaryMatrix("gaps", matrix, system.velocity_numbers(1, 1), structure.is_symmetric))
    invert = partial(_in_double, inverters.multigrid)
    is_apart = structure.is_symmetric and not structure.couples_in_cells and constraints.follows_axes()
    # In 2D the levels of smoothed aggregation stay sparse, and take fewer iterations on skewed cells.
    if not is_apart or constraints.halo.whole_count() <= COARSEST_SIZE or (dimension == 2 and structure.is_scalar):
        block = 1 if structure.is_scalar else dimension
        modes = linear_modes(mesh, mesh.face_geometry.centroids[constraints.free_faces], block)
        solve = invert(
            AuxiliaryMatrix("means", matrix, system.velocity_numbers(1, block), structure.is_symmetric, modes, block)
        )
        return lambda means: solve(means.reshape(-1, dimension // block)).reshape(means.shape)
    is_moving = constraints.project(np.ones((count, dimension))) > 0.5
    if structure.is_scalar:
        return _cycle(system, matrix, is_moving[:, 0], invert)
    cycles = [_cycle(system, matrix[i::dimension, i::dimension], is_moving[:, i], invert) for i in range(dimension)]
    return lambda means: np.hstack([cycle(means[:, [axis]]) for axis, cycle in enumerate(cycles)])


def _in_double(invert: Inverter, auxiliary: AuxiliaryMatrix) -> Solver:
    """The inverse, for sides in either precision."""
    solve = invert(auxiliary)
    return lambda sides: solve(sides.astype(float, copy=False)).astype(sides.dtype, copy=False)


def _cycle(system: LinearSystem, matrix: sparse.csr_array, is_moving: np.ndarray, invert: Inverter) -> Solver:
    """Chebyshev steps on the means, before and after a correction from the cells' values."""
    halo, dtype = system.constraints.halo, system.dtype
    interpolation, on_cells = two_point_level(system, is_moving)
    strips, restriction, solve = Strips(matrix, dtype), Strips(interpolation.T, dtype), invert(on_cells)
    prolongation, inverse = Strips(interpolation, dtype), 1 / halo.sum(matrix.diagonal()).astype(dtype)[:, None]

    def multiply(means: np.ndarray) -> np.ndarray:
        return halo.sum(strips @ means)

    smooth = Chebyshev(multiply, inverse, halo)

    def cycle(sides: np.ndarray) -> np.ndarray:
        sides = np.asfortranarray(sides)
        means = smooth(sides)
        means += prolongation @ np.asfortranarray(solve(restriction @ (sides - multiply(means))))
        return smooth(sides, means)

    return cycle
