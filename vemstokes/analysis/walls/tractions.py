"""The stresses on the boundary, from the `reactions` (boundary faces, moments, d).

Those are the momentum residual on the boundary's degrees of freedom: the integrals of the traction against the face
bases. Their sums converge like the energy, at twice the order of the stress itself.
"""

from dataclasses import replace

import numpy as np

from vemstokes.algebra.dense import transpose
from vemstokes.analysis.pressure import split_pressure
from vemstokes.analysis.solved import Solved
from vemstokes.analysis.walls.stresses import BY_PRESSURE, Walls
from vemstokes.runtime.threads import parallel_map
from vemstokes.vem.potential import trace_order
from vemstokes.vem.quadrature.rules import Rule
from vemstokes.vem.seepage import seepage_projector
from vemstokes.vem.terms.transposed import transposed_traction, wall_values


def reactions_from_terms(solved: Solved) -> np.ndarray:
    discretisation, solution, mesh = solved.discretisation, solved.solution, solved.solution.mesh
    on_faces = np.zeros_like(solution.face_moments)

    def enter(cells: np.ndarray) -> None:
        elements = discretisation.elements(cells)
        residual = solved.equations.residual(elements, solution.velocity_dofs, solution.pressure_modes)
        on_faces[elements.faces] = residual[:, : elements.face_dofs].reshape(*elements.faces.shape, *on_faces.shape[1:])

    parallel_map(enter, discretisation.cut(_cells_at_boundary(solved)))
    reactions = mesh.boundary_halo.sum(on_faces[mesh.boundary_faces])
    friction = solved.equations.wall_friction(discretisation.space, solution.velocity_dofs)
    return reactions if friction is None else reactions - friction @ solution.face_moments[mesh.boundary_faces]


def wall_stresses(solved: Solved, reactions: np.ndarray) -> tuple[Walls, Walls]:
    """The stresses that balance the equations, and those of the cells at the boundary.

    The reactions hold only the moments of the hydrostatic pressure. Those are taken out, and the whole is put back.
    """
    space, mesh, cells = solved.discretisation.space, solved.solution.mesh, _cells_at_boundary(solved)
    pressure_modes, potential = split_pressure(solved, cells, _seepage_velocity(solved, cells))
    balanced = _balanced_stresses(solved, reactions)
    if potential:
        balanced = replace(balanced, hydrostatic=potential[mesh.face_cells[balanced.faces, 0]])

        def hydrostatic(faces: np.ndarray, rule: Rule) -> np.ndarray:
            return potential[mesh.face_cells[faces, 0]].at(rule.origins, rule.offsets)

        order = trace_order(space, potential)
        balanced.modes[..., BY_PRESSURE] -= space.face_moments(balanced.faces, hydrostatic, order, 1)
    return balanced, _cell_stresses(solved, balanced, pressure_modes)


def _cells_at_boundary(solved: Solved) -> np.ndarray:
    mesh = solved.solution.mesh
    return np.intersect1d(solved.discretisation.cells, mesh.face_cells[mesh.boundary_faces, 0])


def _seepage_velocity(solved: Solved, cells: np.ndarray) -> np.ndarray:
    """The modes (cells, pressure modes, d) that the drag acts on, in the porous ones of these cells (n,).

    P0_k u would not do, since a wall's unresolved boundary layer smears it.
    """
    solution = solved.solution
    modes = np.zeros((*solution.pressure_modes.shape, solution.mesh.dimension))

    def enter(cells: np.ndarray) -> None:
        elements = solved.discretisation.elements(cells)
        dofs = solution.velocity_dofs.on(cells, elements.faces).reshape(len(cells), -1, 1)
        modes[cells] = (seepage_projector(elements) @ dofs).reshape(len(cells), *modes.shape[1:])

    parallel_map(enter, solved.discretisation.cut(cells[solved.drags[cells] > 0]))
    return modes


def _balanced_stresses(solved: Solved, reactions: np.ndarray) -> Walls:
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


def _cell_stresses(solved: Solved, balanced: Walls, pressure_modes: np.ndarray) -> Walls:
    """The same stresses from the projected gradient of the cells, and their pressure less the hydrostatic one."""
    solution, space, dimension = solved.solution, solved.discretisation.space, solved.solution.mesh.dimension

    def stresses(faces: np.ndarray, rule: Rule) -> np.ndarray:
        cells = solution.mesh.face_cells[faces, 0]
        basis = solution.cell_basis[cells]
        values = basis.values(rule.offsets + (rule.origins - basis.origins)[:, :, None])[:, : space.sizes.pressure]
        gradient = np.einsum("naij,naq->nijq", solution.gradient_modes[cells], values, optimize=True)
        strain = ((gradient + gradient.swapaxes(1, 2)) * rule.normals[:, None]).sum(axis=2)
        viscous = wall_values(solved.problem.viscosity, solution.mesh, faces, rule.points) * strain
        return np.hstack([pressure_modes[cells, None] @ values, -viscous])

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
