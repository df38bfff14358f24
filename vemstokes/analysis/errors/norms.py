"""Errors against an exact solution, and the size of the divergence."""

import numpy as np

from vemstokes.algebra.batches import cut
from vemstokes.analysis.errors.energy import Energies, mean_squares
from vemstokes.analysis.errors.rates import ERROR_NAMES
from vemstokes.analysis.solution import Solution
from vemstokes.analysis.solved import Solved
from vemstokes.mesh.parts import integral
from vemstokes.problem.exact import ExactSolution
from vemstokes.runtime.threads import parallel_map
from vemstokes.vem.quadrature.rules import Rule, cell_point_counts, data_order, graded_rule
from vemstokes.vem.quadrature.tetrahedra import lean_cell_rule

_PRESSURE = ERROR_NAMES.index("pressure_l2")


def relative_errors(solved: Solved, exact: ExactSolution) -> dict[str, float]:
    """L2 norms of the errors in P0_k u, P0_{k-1} grad u, p and grad p, over those of the exact fields.

    An error is absolute where the exact field is zero. In a closed piece both pressures have their mean removed.
    """
    solution, mesh, cells = solved.solution, solved.solution.mesh, solved.discretisation.cells
    order = data_order(mesh, solution.k + 2)
    table = np.zeros((mesh.cell_count, 2, 5))

    def fill(batch: np.ndarray) -> None:
        table[batch] = _cell_means(solution, exact, batch, lean_cell_rule(mesh, batch, order))

    if exact.singular_point is not None:
        distances = np.linalg.norm(mesh.cell_geometry.centroids[cells] - exact.singular_point, axis=1)
        is_near = (distances < 2 * mesh.cell_diameters[cells]) & ~mesh.is_curved_cell[cells]
        near, cells = cells[is_near], cells[~is_near]
        if len(near):
            table[near] = _cell_means(solution, exact, near, graded_rule(mesh, near, exact.singular_point, order + 8))
    width = max(solution.cell_basis.size, (mesh.dimension + 1) ** 2)
    parallel_map(fill, cut(cells, cell_point_counts(mesh, order)[cells] * width), track=True)
    squares, levels = table[:, :, :4], table[:, :, 4]
    for column in range(2):
        squares[:, column, _PRESSURE] += (levels[:, column] - solved.problem.piece_means(levels[:, column])) ** 2
    errors, sizes = np.sqrt(np.abs(integral(mesh, squares)))
    if sizes[_PRESSURE] < 1e-13 * np.sqrt(integral(mesh, levels[:, 1] ** 2)):
        sizes[_PRESSURE] = 0  # a constant pressure, less its mean
    return {name: float(error / (size or 1)) for name, error, size in zip(ERROR_NAMES, errors, sizes, strict=True)}


def relative_divergence(solved: Solved) -> float:
    """The L2 norm of the projected divergence over that of the projected gradient.

    A gradient that is mere round-off, as in plug flow or a fluid at rest, gives no scale; the result is then zero.
    """
    gradient, mesh = solved.solution.gradient_modes, solved.solution.mesh
    energies = Energies.of(solved)
    if energies.is_round_off(energies.shear):
        return 0.0
    divergence = np.einsum("nmii->nm", gradient)
    return float(np.sqrt(integral(mesh, mean_squares(divergence)) / integral(mesh, mean_squares(gradient))))


def _cell_means(solution: Solution, exact: ExactSolution, cells: np.ndarray, rule: Rule) -> np.ndarray:
    """For the error and for the exact solution (n, 2, 5): the mean squares of the four fields, then the mean pressure.

    The pressure's square is taken about its cell mean, so that a large common level costs no digits.
    """
    basis, dimension = solution.cell_basis[cells], solution.mesh.dimension
    pressure = basis.to_monomials(solution.pressure_modes[cells, :, None])
    gradient = basis.to_monomials(solution.gradient_modes[cells].reshape(len(cells), -1, dimension**2))
    velocity = basis.to_monomials(solution.velocity_modes[cells])
    parts = [velocity, gradient, pressure, basis.differentiate(pressure)[:, 0]]
    starts = np.cumsum([0, dimension, dimension**2, 1])
    truth = exact.all_fields(cells, rule.points)
    error = np.concatenate(parts, axis=1) @ basis.monomials(rule.offsets)
    error -= truth
    means = np.empty((len(cells), 2, 5))
    for column, values in enumerate((error, truth)):
        row = slice(starts[_PRESSURE], starts[_PRESSURE] + 1)
        means[:, column, 4:] = rule.mean(values[:, row])
        values[:, row] -= means[:, column, 4:, None]
        means[:, column, :4] = np.add.reduceat(rule.mean(np.square(values, out=values)), starts, axis=1)
    return means
