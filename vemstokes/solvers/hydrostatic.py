"""The hydrostatic pressure, which bears as much of a load as a pressure can with the fluid at rest.

An ambient pressure or a fluid's weight may be a million times the stresses that move it. Once this pressure is taken
off, no tolerance or allowance sees such a part, and the solver spends no digits on it.
"""

import numpy as np
from scipy import sparse

from vemstokes.solvers.auxiliary import AuxiliaryMatrix, Inverter
from vemstokes.solvers.selection import SolverSettings, poisson_inverter
from vemstokes.system.linear import LinearSystem
from vemstokes.system.operator.stokes import Operator


def without_hydrostatic_part(system: LinearSystem, settings: SolverSettings) -> LinearSystem:
    if not system.operator.halo.any(system.load.forces):
        return system
    return system.less_hydrostatic(_hydrostatic_pressure(system, poisson_inverter(system.operator, settings.options)))


def _hydrostatic_pressure(system: LinearSystem, invert: Inverter) -> np.ndarray:
    """(cells, modes). If the loads are those of a discrete pressure, this is that pressure.

    A cell's own equations give its higher modes. The means then fit the faces' mean normal loads by least squares.
    So do the border's multipliers, such as the pressure drops of pairs with a flow rate.
    """
    operator, forces = system.operator, system.load.forces
    sizes, constraints, sources = operator.sizes, operator.constraints, operator.split(forces)[1]
    pressure = np.zeros_like(sources)
    pressure[:, 1:] = operator.per_cell(
        lambda batch: np.linalg.solve(batch.compliance[:, 1:, 1:], -sources[batch.cells, 1:, None])[:, :, 0],
        (sizes.pressure - 1,),
    )

    normals = operator.volumes.normals()
    differences, freedom = operator.volumes.differences(), constraints.normal_freedom
    weights = freedom / operator.diagonal[:: sizes.face]
    weighted = differences.T @ sparse.diags_array(weights)
    laplacian = weighted @ differences
    # One cell of each closed piece is held, since the level there is free.
    anchors = _is_first_of_its_level(operator) * operator.split(operator.scales)[1][:, 0] ** -2
    laplacian = operator.volumes.own_rows(laplacian + sparse.diags_array(anchors))
    solve = invert(AuxiliaryMatrix("rest", laplacian, operator.mean_pressure_numbers(), is_symmetric=True))

    def fit(loads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means (cells, 1), and what they leave (free faces, 1) of the weighted normal loads."""
        normal_loads = (operator.split(loads)[0][:: sizes.face] * normals).sum(axis=1, keepdims=True)
        normal_loads /= np.where(freedom > 0, freedom, 1)[:, None]  # only that share of a pressure is felt
        means = np.zeros((len(pressure), 1))
        for _ in range(2):  # the second pass restores the digits that the normal equations lose
            means -= solve(weighted @ (normal_loads + differences @ means))
        return means, np.sqrt(weights)[:, None] * (normal_loads + differences @ means)

    pressure[:, :1], left = fit(forces - operator.multiply_pressure(pressure))
    if system.border and system.border.is_multiplier.any():
        means, lefts = map(np.hstack, zip(*map(fit, system.border.columns.T[system.border.is_multiplier]), strict=True))
        pressure[:, :1] -= means @ constraints.halo.least_squares(lefts, left[:, 0])[:, None]
    return pressure


def _is_first_of_its_level(operator: Operator) -> np.ndarray:
    """(cells,), among the cells of the whole mesh."""
    halo, firsts = operator.volumes.halo, np.full(operator.null_space.level_count + 1, np.inf)
    np.minimum.at(firsts, operator.levels, halo.numbers)
    return (halo.numbers == np.min(halo.comm.gather(firsts), axis=0)[operator.levels]) & (operator.levels >= 0)
