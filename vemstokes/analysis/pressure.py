"""The pressure that the velocity really balances, which is more than the discrete one where a load is robust."""

import numpy as np

from vemstokes.analysis.solved import Solved
from vemstokes.runtime.threads import parallel_map
from vemstokes.vem.batches import cut
from vemstokes.vem.monomials import space_size
from vemstokes.vem.potential import Potential, potential_rule
from vemstokes.vem.quadrature.rules import cell_point_counts, cell_rule


class SharpPressure:
    """p_h + q - P0_{k-1} q, for the local potential q of the forces that go to the pressure exactly.

    Those are the force under `robust`, and the force and the drag in a porous cell. What p_h misses of their potential
    harms no velocity, however large it is. `size` is the number of monomials that an evaluation takes.
    """

    def __init__(self, solved: Solved) -> None:
        problem, solution, discretisation = solved.problem, solved.solution, solved.discretisation
        self._basis, self._potential, mesh = solution.cell_basis, None, solution.mesh
        self.size, modes = self._basis.size, solution.pressure_modes[:, :, None]
        is_absorbed = (solved.drags > 0) | (solved.equations.scheme == "robust" and problem.force is not None)
        if mesh.cell_halo.any(is_absorbed):
            degrees = (
                problem.force.degree if problem.force else 0,
                problem.drag.degree + solution.k if problem.drag else 0,
            )
            degree, order = potential_rule(discretisation.space, max(degrees))
            self.size = max(self.size, space_size(mesh.dimension, degree + 1))
            potential, projection = Potential.zeros(mesh.cell_count, mesh.dimension, degree), np.zeros_like(modes)

            def enter(cells: np.ndarray) -> None:
                rule = cell_rule(mesh, cells, order)
                tests = self._basis[cells].values(rule.offsets)
                part = Potential.of(_net_force(solved, cells, rule.points, tests), rule, degree)
                projection[cells] = rule.mean_products(tests[:, : modes.shape[1]], part.at(rule.origins, rule.offsets))
                for whole, array in zip(potential.arrays, part.arrays, strict=True):
                    whole[cells] = array

            own = discretisation.cells[is_absorbed[discretisation.cells]]
            parallel_map(enter, cut(own, cell_point_counts(mesh, order)[own] * self.size))
            self._potential = Potential(potential.degree, *map(mesh.cell_halo.copy, potential.arrays))
            modes = modes - mesh.cell_halo.copy(projection)
        self._polynomials = self._basis.to_monomials(modes)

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


def _net_force(solved: Solved, cells: np.ndarray, points: np.ndarray, basis_values: np.ndarray) -> np.ndarray:
    """The force less the drag (n, d, q)."""
    problem = solved.problem
    force = problem.force(cells, points) if problem.force else np.zeros_like(points)
    if problem.drag:
        force -= problem.drag(cells, points) * (solved.solution.velocity_modes[cells].transpose(0, 2, 1) @ basis_values)
    return force
