"""From the degrees of freedom to a `Solution`, with any free rigid motion fixed."""

import numpy as np

from vemstokes.analysis.solution import Solution
from vemstokes.problem.exact import ExactSolution
from vemstokes.runtime.threads import parallel_map
from vemstokes.vem.discretisation import Discretisation, Velocity
from vemstokes.vem.equations import Equations
from vemstokes.vem.quadrature.rules import cell_rule


def as_solution(discretisation: Discretisation, velocity: Velocity, pressure: np.ndarray) -> Solution:
    bases = discretisation.space.face_basis, discretisation.cell_basis
    moments = velocity.face_moments, velocity.cell_moments
    return Solution(
        discretisation.mesh, discretisation.sizes.k, *bases, *moments, pressure, *discretisation.project(velocity)
    )


def without_rigid_modes(discretisation: Discretisation, equations: Equations, velocity: Velocity) -> Velocity:
    """The velocity that is orthogonal in L2 to the rigid-body modes; with an exact solution, the one whose error is."""
    if not (motions := [motion for motion in equations.motions if not motion.is_driven]):
        return velocity
    problem, sizes = equations.problem, discretisation.sizes
    in_cells = np.stack([discretisation.cell_basis.expand_motion(one, problem.pieces) for one in motions], axis=-1)
    on_faces = np.stack([discretisation.space.motion_moments(one, problem.face_pieces) for one in motions], -1)
    modes = discretisation.project(velocity)[0]
    if problem.exact:
        modes -= _projection(discretisation, problem.exact)
    roots = np.sqrt(problem.mesh.cell_geometry.measures)[:, None, None]
    columns = (in_cells * roots[..., None]).reshape(-1, len(motions))
    amounts = problem.mesh.cell_halo.least_squares(columns, (modes * roots).ravel())
    return Velocity(
        velocity.face_moments - on_faces @ amounts, velocity.cell_moments - in_cells[:, : sizes.cell] @ amounts
    )


def _projection(discretisation: Discretisation, exact: ExactSolution) -> np.ndarray:
    """P0_k (cells, velocity modes, d) of the exact velocity."""
    basis, mesh = discretisation.cell_basis, discretisation.mesh

    def project(cells: np.ndarray) -> np.ndarray:
        rule = cell_rule(mesh, cells, discretisation.order)
        return rule.mean_products(basis[cells].values(rule.offsets), exact.velocity_field(cells, rule.points))

    return discretisation.per_cell(parallel_map(project, discretisation.batches), (basis.size, mesh.dimension))
