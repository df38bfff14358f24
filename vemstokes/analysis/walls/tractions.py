"""The stresses on the boundary, from the `reactions` (boundary faces, moments, d).

Those are the momentum residual on the boundary's degrees of freedom: the integrals of the traction against the face
bases. Their sums converge like the energy, at twice the order of the stress itself.
"""

from dataclasses import replace

import numpy as np

from vemstokes.analysis.solved import Solved
from vemstokes.analysis.walls.stresses import Walls
from vemstokes.runtime.threads import parallel_map
from vemstokes.vem.element import transpose
from vemstokes.vem.quadrature.rules import Rule
from vemstokes.vem.terms.transposed import transposed_traction, wall_values


def reactions_from_terms(solved: Solved) -> np.ndarray:
    discretisation, solution, mesh = solved.discretisation, solved.solution, solved.solution.mesh
    on_faces = np.zeros_like(solution.face_moments)

    def enter(cells: np.ndarray) -> None:
        elements = discretisation.elements(cells)
        residual = solved.equations.residual(elements, solution.velocity_dofs, solution.pressure_modes)
        on_faces[elements.faces] = residual[:, : elements.face_dofs].reshape(*elements.faces.shape, *on_faces.shape[1:])

    at_boundary = np.intersect1d(discretisation.cells, mesh.face_cells[mesh.boundary_faces, 0])
    parallel_map(enter, discretisation.cut(at_boundary))
    reactions = mesh.boundary_halo.sum(on_faces[mesh.boundary_faces])
    friction = solved.equations.wall_friction(discretisation.space, solution.velocity_dofs)
    return reactions if friction is None else reactions - friction @ solution.face_moments[mesh.boundary_faces]


def balanced_stresses(solved: Solved, reactions: np.ndarray) -> Walls:
    """The gradient form's reactions lack T = viscosity (grad u)^T n, which is added.

    The normal stress is 2 T.n - p, which gives the pressure.
    """
    solution, space, faces = solved.solution, solved.discretisation.space, solved.solution.mesh.boundary_faces
    measures = solution.mesh.face_geometry.measures[faces, None, None]
    transposed = transposed_traction(space, solved.problem, solution.cell_basis, faces, solution.velocity_modes)
    transposed = solution.mesh.boundary_halo.copy(transposed)  # a ghost lacks some of the faces round it
    physical = reactions if solved.problem.has_transposed_stress else reactions + transposed
    weights = space.normal_weights(faces)
    normal, tangential = _split(weights, -physical / measures)
    pressure = normal + 2 * _split(weights, transposed / measures)[0]
    is_own = solution.mesh.face_halo.is_own
    groups = tuple(replace(group, members=group.members[is_own[group.members]]) for group in solved.problem.reported)
    return Walls(faces, groups, solution.face_basis[faces], np.dstack([pressure, normal, tangential]))


def cell_stresses(solved: Solved, balanced: Walls) -> Walls:
    """The same stresses from the projected gradient and the pressure of the cells at the boundary."""
    solution, space, dimension = solved.solution, solved.discretisation.space, solved.solution.mesh.dimension

    def stresses(faces: np.ndarray, rule: Rule) -> np.ndarray:
        cells = solution.mesh.face_cells[faces, 0]
        basis = solution.cell_basis[cells]
        values = basis.values(rule.offsets + (rule.origins - basis.origins)[:, :, None])[:, : space.sizes.pressure]
        gradient = np.einsum("naij,naq->nijq", solution.gradient_modes[cells], values, optimize=True)
        strain = ((gradient + gradient.swapaxes(1, 2)) * rule.normals[:, None]).sum(axis=2)
        viscous = wall_values(solved.problem.viscosity, solution.mesh, faces, rule.points) * strain
        return np.hstack([solution.pressure_modes[cells, None] @ values, -viscous])

    pressure, viscous = np.split(space.face_moments(balanced.faces, stresses, space.k + 1, 1 + dimension), [1], axis=2)
    normal, tangential = _split(space.normal_weights(balanced.faces), viscous)
    return replace(balanced, modes=np.dstack([pressure, pressure + normal, tangential]))


def _split(weights: np.ndarray, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Vector moments (n, m, d) as those (n, m, 1) of a multiple of the normal, and the rest, by `normal_weights`.

    On a curved face too, a pressure then has no share in the rest, however large it is.
    """
    count, moments, dimension = vectors.shape
    weights = weights.reshape(count, moments, moments * dimension)
    normal = np.linalg.solve(weights @ transpose(weights), weights @ vectors.reshape(count, moments * dimension, 1))
    return normal, vectors - (transpose(weights) @ normal).reshape(vectors.shape)
