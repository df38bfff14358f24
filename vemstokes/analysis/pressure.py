"""The pressure that the velocity really balances, which is more than the discrete one where a load is robust.

It is p_h - P0_{k-1} q + q, for the local potential q of the forces that go to the pressure exactly: the force under
`robust`, and the force and the drag in a porous cell. Under gravity, q is the hydrostatic pressure relative to the
cell's centroid. What p_h misses of it harms no velocity, however large it is.
"""

import numpy as np

from vemstokes.algebra.batches import cut
from vemstokes.analysis.solved import Solved
from vemstokes.runtime.threads import parallel_map
from vemstokes.vem.potential import Potential, potential_rule
from vemstokes.vem.quadrature.rules import cell_point_counts, cell_rule


def split_pressure(solved: Solved, cells: np.ndarray, velocity: np.ndarray) -> tuple[np.ndarray, Potential | None]:
    """The modes (cells, pressure modes) of p_h - P0_{k-1} q, and q if there is one. They hold in these own cells (n,).

    The drag acts on the `velocity` with these modes (cells, leading functions, d).
    """
    problem, solution, mesh = solved.problem, solved.solution, solved.solution.mesh
    is_absorbed = (solved.drags > 0) | (solved.equations.scheme == "robust" and problem.force is not None)
    if not mesh.cell_halo.any(is_absorbed):
        return solution.pressure_modes, None
    degrees = problem.force.degree if problem.force else 0, problem.drag.degree + solution.k if problem.drag else 0
    degree, order = potential_rule(solved.discretisation.space, max(degrees))
    potential = Potential.zeros(mesh.cell_count, mesh.dimension, mesh.dimension, degree + 1, size=1)
    modes = solution.pressure_modes.copy()

    def enter(cells: np.ndarray) -> None:
        rule = cell_rule(mesh, cells, order)
        tests, points = solution.cell_basis[cells].values(rule.offsets), rule.points
        force = problem.force(cells, points) if problem.force else np.zeros_like(points)
        if problem.drag:
            force -= problem.drag(cells, points) * (velocity[cells].swapaxes(1, 2) @ tests[:, : velocity.shape[1]])
        part = Potential.of(force, rule, degree)
        modes[cells] -= rule.mean_products(tests[:, : modes.shape[1]], part.at(rule.origins, rule.offsets))[:, :, 0]
        potential.put(cells, part)

    cells, size = cells[is_absorbed[cells]], max(solution.cell_basis.size, potential.size)
    parallel_map(enter, cut(cells, cell_point_counts(mesh, order)[cells] * size))
    return mesh.cell_halo.copy(modes), potential.map(mesh.cell_halo.copy)


class ReconstructedPressure:
    """That pressure in all cells. `size` is the number of monomials that an evaluation takes."""

    def __init__(self, solved: Solved) -> None:
        self._basis = solved.solution.cell_basis
        modes, self._potential = split_pressure(solved, solved.discretisation.cells, solved.solution.velocity_modes)
        self.size = max(self._basis.size, self._potential.size if self._potential else 0)
        self._polynomials = self._basis.to_monomials(modes[:, :, None])

    def at(
        self,
        cells: np.ndarray,
        origins: np.ndarray,
        offsets: np.ndarray,
        monomials: np.ndarray,
        with_gradient: bool = False,
    ) -> np.ndarray:
        """As `Potential.at`, in these cells (n,), whose bases have the `monomials` (n, velocity modes, q) there."""
        polynomials = self._polynomials[cells]
        gradients = [self._basis[cells].differentiate(polynomials)[:, 0]] if with_gradient else []
        values = np.concatenate([polynomials, *gradients], axis=1) @ monomials
        return values + self._potential[cells].at(origins, offsets, with_gradient) if self._potential else values
