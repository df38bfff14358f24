"""From equations to their linear system."""

import numpy as np

from vemstokes.problem.motions import RigidMotion
from vemstokes.system.boundary import condense_boundary
from vemstokes.system.condensation import CondensedCells, condense
from vemstokes.system.flow_rates import flux_weights
from vemstokes.system.linear import LinearSystem
from vemstokes.system.operators import CellOperators
from vemstokes.vem.boundary.data import boundary_velocity
from vemstokes.vem.discretisation import Discretisation, Velocity
from vemstokes.vem.element import Elements
from vemstokes.vem.equations import Equations


def build_system(
    discretisation: Discretisation,
    equations: Equations,
    near: Velocity | None = None,
    lifting: np.ndarray | None = None,
) -> LinearSystem:
    """The equations, linearised `near` a velocity or near rest. An earlier system may lend its `lifting`."""
    problem, space, structure = equations.problem, discretisation.space, equations.structure
    if lifting is None:
        lifting = boundary_velocity(space, problem, equations.surveyed).reshape(-1, space.mesh.dimension)

    def condensed(elements: Elements) -> CondensedCells:
        return condense(elements, equations.linearise(elements, near), structure.is_symmetric)

    operators = CellOperators(space, discretisation.sweep(condensed), discretisation.constraints)
    on_boundary = [term.linearise(discretisation, near) for term in equations.boundary_terms]
    boundary_matrix, boundary_load = condense_boundary(discretisation, operators, on_boundary, lifting)
    levels = np.where(problem.is_closed, np.cumsum(problem.is_closed) - 1, -1)[problem.pieces]
    motions = [_as_unknowns(discretisation, motion, problem.face_pieces) for motion in equations.motions]
    friction = equations.wall_friction(space, near)
    system = LinearSystem(
        discretisation,
        structure,
        operators,
        lifting,
        boundary_matrix,
        boundary_load,
        levels,
        motions,
        friction,
        equations.thin_aspects,
    )
    if weights := flux_weights(discretisation, problem.pairs):
        system.hold_fluxes(weights, sum(motion.is_driven for motion in equations.motions))
    return system


def _as_unknowns(discretisation: Discretisation, motion: RigidMotion, face_pieces: np.ndarray) -> np.ndarray:
    """A rigid motion (free faces x moments, d), less the little by which it may cross a slip facet."""
    constraints, faces = discretisation.constraints, discretisation.constraints.free_faces
    moments = discretisation.space.motion_moments(motion, face_pieces)[faces]
    return constraints.project(moments.reshape(-1, discretisation.mesh.dimension))
