"""The pressure that bears as much of the loads as a pressure can, with the fluid at rest.

An ambient pressure or a fluid's weight may be a million times the stresses that move it. Once this pressure is taken
off, no tolerance or allowance sees such a part, and the solver spends no digits on it.
"""

import numpy as np
from scipy import sparse

from vemstokes.system.auxiliary import AuxiliaryMatrix, Inverter
from vemstokes.system.linear import LinearSystem
from vemstokes.system.schur import pressure_differences


def resting_pressure(system: LinearSystem, invert: Inverter) -> np.ndarray:
    """(cells, modes). If the loads are those of a discrete pressure, this is that pressure.

    A cell's own equations give its higher modes. The means then fit the faces' mean normal loads by least squares.
    So do the pressure drops of pairs with a flow rate.
    """
    operators, sizes, constraints = system.operators, system.sizes, system.constraints
    pressure = np.zeros(operators.pressure_shape)
    if not system.halo.any(system.loads):
        return pressure
    pressure[:, 1:] = system.per_cell(
        lambda batch: np.linalg.solve(batch.compliance[:, 1:, 1:], -batch.source[:, 1:, None])[:, :, 0],
        (sizes.pressure - 1,),
    )

    normals = system.discretisation.mesh.face_geometry.normals[constraints.free_faces]
    differences, freedom = pressure_differences(system), constraints.normal_freedom
    weights = freedom / system.diagonal[:: sizes.face]
    weighted = differences.T @ sparse.diags_array(weights)
    laplacian = weighted @ differences
    # One cell of each closed piece is held, since the level there is free.
    anchors = _is_first_of_its_level(system) * system.split(system.scales)[1][:, 0] ** -2
    laplacian = system.discretisation.own_rows(laplacian + sparse.diags_array(anchors))
    solve = invert(AuxiliaryMatrix("rest", laplacian, system.mean_pressure_numbers(), is_symmetric=True))

    def fit(loads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means (cells, 1), and what they leave (free faces, 1) of the weighted normal loads."""
        normal_loads = (system.split(loads)[0][:: sizes.face] * normals).sum(axis=1, keepdims=True)
        normal_loads /= np.where(freedom > 0, freedom, 1)[:, None]  # only that share of a pressure is felt
        means = np.zeros((len(pressure), 1))
        for _ in range(2):  # the second pass restores the digits that the normal equations lose
            means -= solve(weighted @ (normal_loads + differences @ means))
        return means, np.sqrt(weights)[:, None] * (normal_loads + differences @ means)

    pressure[:, :1], left = fit(system.loads - system.multiply_pressure(pressure))
    if system.held_fluxes:
        means, lefts = map(np.hstack, zip(*map(fit, system.held_fluxes.drops.T / system.scales), strict=True))
        pressure[:, :1] -= means @ constraints.halo.least_squares(lefts, left[:, 0])[:, None]
    return pressure


def _is_first_of_its_level(system: LinearSystem) -> np.ndarray:
    """(cells,), among the cells of the whole mesh."""
    halo, firsts = system.discretisation.mesh.cell_halo, np.full(system.null_space.level_count + 1, np.inf)
    np.minimum.at(firsts, system.levels, halo.numbers)
    return (halo.numbers == np.min(halo.team.gather(firsts), axis=0)[system.levels]) & (system.levels >= 0)
