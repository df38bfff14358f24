"""From the solved unknowns to the whole solution, with its free constants fixed."""

import numpy as np

from vemstokes.analysis.solution import Solution
from vemstokes.runtime.threads import parallel_map
from vemstokes.solvers.system import System, element_batches
from vemstokes.vem.quadrature import cell_rule, data_order


def recover(system: System, unknowns: np.ndarray) -> Solution:
    """The pressure of a closed piece gets mean zero.

    A free rigid motion is chosen so that the velocity is orthogonal to it in L2; with an exact solution, so that the
    error is.
    """
    velocity, pressure = system.split(unknowns.copy())
    pressure[:, 0] -= system.problem.piece_means(pressure[:, 0])
    solution = _expand(system, velocity, pressure)
    if not system.motions:
        return solution
    basis, pieces, roots = system.cell_basis, system.problem.pieces, np.sqrt(solution.mesh.cell_geometry.measures)
    motions = [
        basis.expand_affine(motion.at(basis.origins), motion.spin) * (roots * (pieces == motion.piece))[:, None, None]
        for motion in system.motions
    ]
    drift = (solution.velocity_modes - _exact_modes(system)) * roots[:, None, None]
    amounts = np.linalg.lstsq(np.reshape(motions, (len(motions), -1)).T, drift.ravel(), rcond=None)[0]
    for motion, amount in zip(system.motions, amounts, strict=True):
        velocity -= amount * system.motion_unknowns(motion)
    return _expand(system, velocity, pressure)


def _expand(system: System, velocity: np.ndarray, pressure: np.ndarray) -> Solution:
    mesh, sizes, operators = system.space.mesh, system.space.sizes, system.operators
    dimension, moments = mesh.dimension, system.constraints.extension @ velocity + system.lifting
    inside, projections, gradients = [], [], []
    for batch, rows in zip(operators.batches, operators.rows, strict=True):
        dofs = batch.all_moments(moments[rows], pressure[batch.cells])
        inside.append(dofs[:, rows.shape[1] :])
        projections.append(batch.l2_projector @ dofs)
        gradients.append((batch.gradient_projector @ dofs[:, None]).transpose(0, 2, 3, 1))
    return Solution(
        mesh=mesh,
        k=sizes.k,
        face_basis=system.space.face_basis,
        cell_basis=system.cell_basis,
        face_moments=moments.reshape(mesh.face_count, sizes.face, dimension),
        cell_moments=system.per_cell(inside, (sizes.cell, dimension)),
        pressure_modes=pressure,
        velocity_modes=system.per_cell(projections, (sizes.velocity, dimension)),
        gradient_modes=system.per_cell(gradients, (sizes.pressure, dimension, dimension)),
    )


def _exact_modes(system: System) -> np.ndarray:
    """The projection (cells, velocity modes, d) of the exact velocity; zero if there is none."""
    mesh, exact = system.space.mesh, system.problem.exact
    modes = np.zeros((mesh.cell_count, system.cell_basis.size, mesh.dimension))
    if exact is None:
        return modes
    order = data_order(mesh, system.space.k + 1)

    def fill(cells: np.ndarray) -> None:
        rule = cell_rule(mesh, cells, order)
        modes[cells] = rule.mean_products(
            system.cell_basis[cells].values(rule.offsets), exact.velocity_field(cells, rule.points)
        )

    parallel_map(fill, element_batches(system.space, system.cells, order))
    return system.team.sum(modes)
